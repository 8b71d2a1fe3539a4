// Draws the charts from the numbers in #data. SVG only: WebGL is missing on many robots' desktops.
"use strict";

const data = JSON.parse(document.getElementById("data").textContent);
const BLUE = "#1f63b5", RED = "#c9302c", GREY = "#8793a1", GREEN = "#6aa84f", INK = "#1c2530";
const STATUSES = {
  ok: ["IMU, yaw and position", BLUE],
  aligning: ["yaw unknown", "#8e5bc4"],
  fixes_only: ["fixes only", "#12897b"],
  dead_reckoning: ["dead reckoning", "#e08a00"],
};
const [EAST, NORTH] = data.has_north ? ["east", "north"] : ["in the map", "in the map"];
const STATES = {
  x: `x, ${EAST} (m)`, y: `y, ${NORTH} (m)`, z: "z, up (m)",
  vx: "velocity x (m/s)", vy: "velocity y (m/s)", vz: "velocity z (m/s)",
  roll: "roll (°)", pitch: "pitch (°)", yaw: `yaw (°, 0 is ${data.has_north ? "east" : "along x"})`,
};
const CONFIG = {
  responsive: true, displaylogo: false, showTips: false, doubleClick: "reset",
  modeBarButtons: [["zoom2d", "pan2d", "resetScale2d", "toImage"]],
};
const AXIS = { gridcolor: "#eceff2", zeroline: false, linecolor: "#c9d0d8", automargin: false };
const FONT = { family: getComputedStyle(document.body).fontFamily, size: 12, color: "#46515e" };
const LEGEND = { orientation: "h", x: 0, y: 1, yanchor: "bottom" };
const WHOLE_S = [0, Math.max(data.t[data.t.length - 1], 1)];
const breaks = new Set(data.breaks);
const timeCharts = [];
let shownS = WHOLE_S;

// The runs of indices over which a line may be drawn.
function runs(joins) {
  const found = [];
  data.t.forEach((_, k) => {
    if (k && !breaks.has(k) && joins(k)) found[found.length - 1].push(k);
    else found.push([k]);
  });
  return found;
}

const along = (parts, value) => parts.flatMap((part) => [...part.map(value), null]);

function drawTrack() {
  const x = data.states.x.value, y = data.states.y.value;
  const hovertemplate = "%{customdata:.1f} s: %{x:.2f}, %{y:.2f} m";
  const marks = (name, points, marker) => ({
    name, x: points.x, y: points.y, customdata: points.t, mode: "markers", marker, hovertemplate,
  });
  const outline = data.ellipses.flatMap(([cx, cy, long, short, angle]) => [
    ...Array.from({ length: 49 }, (_, k) => {
      const u = long * Math.cos(k * Math.PI / 24), v = short * Math.sin(k * Math.PI / 24);
      const cos = Math.cos(angle), sin = Math.sin(angle);
      return [cx + u * cos - v * sin, cy + u * sin + v * cos];
    }),
    [null, null],
  ]);
  const parts = runs((k) => data.status[k] === data.status[k - 1]);
  const lines = Object.entries(STATUSES).flatMap(([status, [name, color]]) => {
    const own = parts.filter((part) => data.status[part[0]] === status);
    return own.length ? [{
      name: `track: ${name}`, mode: "lines", line: { color, width: 2 }, hovertemplate,
      x: along(own, (k) => x[k]), y: along(own, (k) => y[k]),
      customdata: along(own, (k) => data.t[k]),
    }] : [];
  });
  const last = x.length - 1;
  const ends = { x: [x[0], x[last]], y: [y[0], y[last]], t: [0, data.t[last]] };
  return Plotly.newPlot("track", [
    {
      name: "95% ellipses", x: outline.map((p) => p[0]), y: outline.map((p) => p[1]),
      mode: "lines", fill: "toself", fillcolor: "rgba(31,99,181,0.06)", hoverinfo: "skip",
      line: { color: "rgba(31,99,181,0.45)", width: 1 },
    },
    marks("fixes", data.fixes.fused, { color: GREY, size: 4, opacity: 0.6 }),
    marks("map poses", data.poses.fused, { color: GREEN, size: 4, opacity: 0.5 }),
    ...lines,
    marks("refused poses", data.poses.refused,
      { symbol: "cross-thin", size: 6, line: { color: RED, width: 1.3 } }),
    marks("refused fixes", data.fixes.refused,
      { symbol: "x-thin", size: 6, line: { color: RED, width: 1.3 } }),
    {
      ...marks("", ends, { color: INK, size: 9, symbol: ["circle", "square"] }), showlegend: false,
      mode: "markers+text", text: ["start", "end"], textposition: ["top center", "bottom center"],
    },
  ], {
    font: FONT, margin: { l: 60, r: 10, t: 34, b: 42 }, hovermode: "closest",
    legend: { ...LEGEND, traceorder: "normal", itemsizing: "constant" },
    xaxis: { ...AXIS, title: { text: STATES.x } },
    yaxis: { ...AXIS, title: { text: STATES.y }, scaleanchor: "x" },
  }, CONFIG);
}

function chartIn(parent, id) {
  const known = document.getElementById(id);
  if (known) return known;
  const chart = Object.assign(document.createElement("div"), { id, className: "chart" });
  return document.getElementById(parent).appendChild(chart);
}

async function drawOverTime(chart, title, traces, layout) {
  await Plotly.react(chart, traces, {
    font: FONT, margin: { l: 52, r: 10, t: 28, b: 26 }, showlegend: false,
    title: { text: title, x: 0, xref: "paper", font: { size: 13, color: INK } },
    xaxis: { ...AXIS, range: [...shownS], ticksuffix: " s", tickangle: 0 },
    ...layout,
  }, { ...CONFIG, displayModeBar: false, doubleClick: false });
  if (timeCharts.includes(chart)) return;
  timeCharts.push(chart);
  chart.on("plotly_doubleclick", () => showTimes(WHOLE_S));
  chart.on("plotly_relayout", (change) => {
    if ("xaxis.range[0]" in change) showTimes(chart.layout.xaxis.range);
  });
}

function showTimes(range) {
  shownS = [...range];
  for (const chart of timeCharts) {
    const change = { "xaxis.range": [...range] };
    if (chart.fitY) change["yaxis.range"] = chart.fitY();
    Plotly.relayout(chart, change);
  }
}

// Fits what is shown, but not the few huge bands of the first moments.
function fittedRange(value, band) {
  const shown = data.t.flatMap((t, k) =>
    t >= shownS[0] && t <= shownS[1] && value[k] !== null ? [k] : []);
  if (!shown.length) return [-1, 1];
  const widths = shown.map((k) => band[k]).sort((a, b) => a - b);
  const most = 1.5 * widths[Math.floor(0.95 * (widths.length - 1))];
  const low = Math.min(...shown.map((k) => value[k] - Math.min(band[k], most)));
  const high = Math.max(...shown.map((k) => value[k] + Math.min(band[k], most)));
  const margin = 0.05 * (high - low) || 1;
  return [low - margin, high + margin];
}

function drawState(name) {
  const alone = document.querySelector("input[name=view]:checked").value === "band";
  const { band } = data.states[name];
  const value = alone ? band.map(() => 0) : data.states[name].value;
  const wraps = name === "roll" || name === "yaw";
  const parts = runs((k) => value[k] !== null && value[k - 1] !== null
    && !(wraps && Math.abs(value[k] - value[k - 1]) > 180)).filter(([k]) => value[k] !== null);
  const around = (up, down) => parts.flatMap((p) => [...p.map(up), ...p.map(down).reverse(), null]);
  const time = (k) => data.t[k];
  const chart = chartIn("states", `state-${name}`);
  chart.fitY = () => fittedRange(value, band);
  const never = { text: "never known", xref: "paper", yref: "paper", x: 0.5, y: 0.5, showarrow: false };
  return drawOverTime(chart, STATES[name], [
    {
      x: around(time, time), y: around((k) => value[k] + band[k], (k) => value[k] - band[k]),
      mode: "none", fill: "toself", fillcolor: "rgba(31,99,181,0.22)", hoverinfo: "skip",
    },
    {
      x: along(parts, time), y: along(parts, (k) => value[k]), mode: "lines",
      customdata: along(parts, (k) => band[k]), line: { color: BLUE, width: alone ? 0 : 1.3 },
      hovertemplate: `${alone ? "" : "%{y:.2f} "}± %{customdata:.3f}<extra></extra>`,
    },
  ], {
    hovermode: "x", annotations: parts.length ? [] : [never],
    yaxis: { ...AXIS, range: chart.fitY(), fixedrange: true, showticklabels: parts.length > 0 },
  });
}

function drawGate(sensor) {
  const { title, unit, fused, refused } = data.gates[sensor];
  const marks = (name, points, marker) => ({
    name, x: points.t, y: points.share.map((share) => Math.max(share, 0.01)), mode: "markers",
    customdata: points.miss, marker, hovertemplate: `%{x:.1f} s: off by %{customdata} ${unit}`,
  });
  const top = Math.log10(Math.max(2, ...fused.share, ...refused.share)) + 0.15;
  return drawOverTime(chartIn("gates", `gate-${sensor}`), title, [
    marks("fused", fused, { color: BLUE, size: 3.5, opacity: 0.6 }),
    marks("refused", refused, { symbol: "x-thin", size: 5, line: { color: RED, width: 1.2 } }),
    { name: "gate", x: WHOLE_S, y: [1, 1], mode: "lines", line: { color: RED, width: 1, dash: "dash" } },
  ], {
    showlegend: true, legend: { ...LEGEND, x: 1, xanchor: "right", itemsizing: "constant" },
    hovermode: "closest",
    yaxis: { ...AXIS, type: "log", dtick: 1, range: [-2.1, top], fixedrange: true },
  });
}

function drawStatus() {
  const bars = Object.entries(STATUSES).map(([status, [name, color]]) => {
    const spans = data.spans.filter((span) => span[0] === status);
    return {
      type: "bar", orientation: "h", name: `${status}: ${name}`, width: 0.7,
      marker: { color, line: { color, width: 1 } }, y: spans.map(() => status),
      base: spans.map((span) => span[1]), x: spans.map((span) => span[2] - span[1]),
      customdata: spans, hovertemplate: "%{customdata[1]:.1f} to %{customdata[2]:.1f} s<extra></extra>",
    };
  });
  return drawOverTime(document.getElementById("status"), "", bars, {
    barmode: "overlay", margin: { l: 110, r: 10, t: 8, b: 26 }, hovermode: "closest",
    yaxis: {
      ...AXIS, type: "category", categoryarray: Object.keys(STATUSES), range: [3.5, -0.5],
      fixedrange: true,
    },
  });
}

// One chart at a time, so that the verdict can be read meanwhile.
async function drawAll() {
  const steps = [
    drawTrack,
    ...Object.keys(STATES).map((name) => () => drawState(name)),
    ...Object.keys(data.gates).map((sensor) => () => drawGate(sensor)),
    drawStatus,
  ];
  for (const step of steps) {
    await new Promise((resolve) => setTimeout(resolve));
    await step();
  }
  document.body.dataset.drawn = steps.length;
}

for (const input of document.querySelectorAll("input[name=view]")) {
  input.addEventListener("change", () => Object.keys(STATES).forEach(drawState));
}
for (const link of document.querySelectorAll("a[data-time]")) {
  const at = Number(link.dataset.time);
  link.addEventListener("click", () =>
    showTimes([Math.max(at - 15, 0), Math.min(at + 15, WHOLE_S[1])]));
}
drawAll();
