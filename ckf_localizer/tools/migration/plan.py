"""Our parameters for robot_localization's nodes, and an account of everything in them."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from ...navigation.configuration import DECLARATIONS, Settings
from ...navigation.measurements import SENSORS
from ...navigation.settings.declaration import SettingsError
from .files import Nodes, Section
from .inputs import KINDS_OF, NONE, Choice, Input, choose, gather

_BECOMES = {
    "fix": "the fixes themselves are fused",
    "imu": "all rates and accelerations",
    "wheel": "forward speed, and yaw rate if there is no IMU",
    "twist": "every axis that it measures",
    "odometry": "the motion between its poses",
    "pose": "position and yaw in the map",
    "velocity": "a receiver's velocity",
    "heading": "a dual-antenna heading",
}
_DROPPED = {
    r".*_(queue_size|nodelay)": "queues are sized by the kind of sensor",
    r".*_threshold": "one gate serves all sensors; see gate.probability",
    r".*_pose_use_child_frame": "the child frame always counts; see odometry.child_frame",
    r"(dynamic_)?process_noise_covariance|alpha|beta|kappa": (
        "the states differ; keep the defaults, or run ckf-localizer tune"
    ),
    r"initial_(state|estimate_covariance)": "they come from the sensors, or from set_pose",
    r"(use|stamped)_control|control_.*|(ac|de)celeration_(limits|gains)": (
        "commands are not an input"
    ),
    r"sensor_timeout|transform_timeout|delay|frequency|predict_to_current_time": (
        "nothing waits; output.rate predicts to the present"
    ),
    r"smooth_lagged_data|history_length|reset_on_time_jump|print_diagnostics": "always on",
    r"publish_(acceleration|filtered_gps)": "always published, when subscribed to",
    r"permit_corrected_publication": "a stamp is published once",
    r"debug(_out_file)?|silent_tf_failure": "see /diagnostics, and ckf-localizer check",
    r"gravitational_acceleration": "the accelerometer's bias is estimated",
    r"use_odometry_yaw|yaw_offset": "the map's x is east, and yaw comes from the motion",
    r"zero_altitude": "planar flattens the outputs; the filter keeps the height",
    r"datum": "never read, as wait_for_datum is not true",
    r"broadcast_.*": "tf.publish_utm alone decides, and utm is always the parent",
}


@dataclass
class Plan:
    parameters: dict[str, Any] = field(default_factory=dict)
    sensors: list[tuple[str, str]] = field(default_factory=list)  # each input, and what it became
    settings: list[tuple[str, str]] = field(default_factory=list)  # likewise
    dropped: dict[str, list[str]] = field(default_factory=dict)  # keys, by the reason
    doubts: list[str] = field(default_factory=list)

    def set(self, source: str, name: str, value: Any) -> None:
        if value != DECLARATIONS[name].default or name == "tf_mode":
            self.parameters[name] = value
            self.settings.append((source, name))

    def drop(self, key: str, reason: str) -> None:
        keys = self.dropped.setdefault(reason, [])
        keys += [key] * (key not in keys)


def make_plan(nodes: Nodes, kinds: dict[str, str], vehicle: str | None = None) -> Plan:
    """`kinds` overrules the choice of a kind, by topic. Raises SettingsError."""
    plan = Plan(doubts=nodes.doubts)
    filters = _by_world(nodes.filters)
    inputs, unread = gather(filters)
    _check_kinds(kinds, inputs)
    choices = choose(inputs, bool(nodes.navsats), kinds)
    if vehicle:
        plan.set("--vehicle", "vehicle", vehicle)
    else:
        plan.doubts.append(
            "The files do not say what the vehicle is. Add --vehicle with car or rover if it "
            "cannot move sideways, or with multirotor or fixed_wing."
        )
    used = _sensors(plan, list(zip(inputs, choices, strict=True)), nodes.navsats)
    for key, reason in unread:
        plan.drop(key, reason)
    if filters:
        _frames(plan, filters)
        _timing(plan, filters)
    else:
        plan.doubts.append("No filter's file was given, so frames and sensors are the defaults.")
    for navsat in nodes.navsats[:1]:
        _navsat(plan, navsat)
    _imu(plan, used.get("imu"), nodes.navsats[:1])
    _remaps(plan, filters)
    for section in (*nodes.filters, *nodes.navsats):
        if section.flag("use_sim_time"):
            plan.parameters["use_sim_time"] = True
    _the_rest(plan, nodes)
    plan.doubts = list(dict.fromkeys(plan.doubts))
    if not (used or nodes.navsats):
        raise SettingsError("none of its inputs can be used: each lacks x and y, a speed or an IMU")
    _settings(plan.parameters)
    return plan


def _settings(parameters: dict[str, Any]) -> Settings:
    return Settings().updated({k: v for k, v in parameters.items() if k != "use_sim_time"})


def _by_world(filters: Sequence[Section]) -> dict[str, Section]:
    """The odom filter first. One node takes the place of one filter for each world."""
    found: dict[str, Section] = {}
    for section in filters:
        odom = section.text("odom_frame", "odom").lstrip("/")
        world = section.text("world_frame", odom).lstrip("/")
        if world not in (odom, section.text("map_frame", "map").lstrip("/")):
            raise section.refusal("world_frame", f"is {world}: neither map_frame nor odom_frame")
        role = "odom" if world == odom else "map"
        if found.setdefault(role, section) is not section:
            raise SettingsError(
                f"{found[role].name} and {section.name} both have the world frame {world}, and one "
                "node replaces one filter for each frame: leave one out with --without NAME"
            )
    return dict(sorted(found.items(), reverse=True))


def _check_kinds(kinds: dict[str, str], inputs: list[Input]) -> None:
    by_topic = {it.topic.lstrip("/"): it for it in inputs}
    for topic, kind in kinds.items():
        if topic not in by_topic:
            raise SettingsError(f"--kind: {topic} is none of the inputs {', '.join(by_topic)}")
        if kind not in (possible := (*KINDS_OF[by_topic[topic].family], NONE)):
            raise SettingsError(f"--kind: {topic} can be {', '.join(possible)}, not {kind}")


def _sensors(
    plan: Plan, chosen: list[tuple[Input, Choice]], navsats: Sequence[Section]
) -> dict[str, Input]:
    """The first of a kind is the usual sensor. Gives the inputs by their sensors' names."""
    used: dict[str, Input] = {}
    parameters, outcomes = plan.parameters, {}
    # An IMU whose rates were fused goes before one that gave only its attitude.
    for it, choice in sorted(chosen, key=lambda p: p[1].kind == "imu" and "vyaw" not in p[0].axes):
        kind, outcome = choice.kind, f"left out: {choice.reason}"
        if kind != NONE:
            name = kind if kind in SENSORS and kind not in used else it.keys[0]
            while name in used:  # the two filters may number their inputs differently
                name += "b"
            outcome = _add_sensor(plan, it, name, kind)
            if name == kind or name in parameters.get("sensors", ()):
                used[name] = it
        outcomes[id(it)] = outcome
        if choice.doubt:
            others = "|".join(each for each in KINDS_OF[it.family] if each != kind)
            plan.doubts.append(f"{it.label} {choice.doubt} Else add --kind {it.topic}={others}.")
        if kind in ("odometry", "pose") and "yaw" not in it.axes:
            plan.doubts.append(f"The yaw of {it.label} was not fused, and is now. It must be real.")
        if kind == "pose" and any(each.kind == "fix" for _, each in chosen):
            plan.doubts.append(f"The map of {it.label} must be ours: x east, datum at its origin.")
        if it.topic.startswith("~"):
            plan.doubts.append(f"{it.label} is now under this node's name.")
    plan.sensors = [(f"{it.label}: {it.use}", outcomes[id(it)]) for it, _ in chosen]
    if "fix" in used or navsats:
        parameters.setdefault("topics.fix", "gps/fix")
        plan.doubts.append(
            "topics.fix is gps/fix, which navsat_transform reads unless the launch file remaps it. "
            "If it does, set the receiver's NavSatFix topic."
        )
    else:
        parameters["topics.fix"] = NONE
    if navsats and chosen and "fix" not in used:
        plan.doubts.append(
            "No input seems to be navsat_transform's output, yet the fixes are now fused. To do "
            "without them, set topics.fix: none."
        )
    topics = {it.topic.lstrip("/") for it, _ in chosen}
    for kind in SENSORS:  # or it would read a topic that has become something else
        if DECLARATIONS[f"topics.{kind}"].default in topics:
            parameters.setdefault(f"topics.{kind}", NONE)
    return used


def _add_sensor(plan: Plan, it: Input, name: str, kind: str) -> str:
    """What it became."""
    topic = it.topic
    if kind == "fix":
        topic = "gps/fix" if name == kind else f"{name}/fix"
    if name == kind:
        plan.parameters[f"topics.{kind}"] = topic
        return f"topics.{kind}: {topic} ({_BECOMES[kind]})"
    names = [*plan.parameters.get("sensors", ()), name]
    added = {"sensors": names, f"{name}.kind": kind, f"{name}.topic": topic}
    try:
        _settings(plan.parameters | added)
    except SettingsError as error:
        plan.doubts.append(f"{it.label} found no room. Make some with --kind TOPIC=none.")
        return f"left out: {error}"
    plan.parameters |= added
    if kind == "fix":
        plan.doubts.append(f"{name}.topic is made up. Set the NavSatFix topic behind {it.topic}.")
    what = "a standby for the first IMU" if kind == "imu" else _BECOMES[kind]
    return f"the sensor {name}, of kind {kind} ({what})"


def _frames(plan: Plan, filters: dict[str, Section]) -> None:
    found = {}
    for world, section in filters.items():
        prefix = section.text("tf_prefix").strip("/")
        base = section.text("base_link_frame_output", section.text("base_link_frame", "base_link"))
        names = section.text("map_frame", "map"), section.text("odom_frame", "odom"), base
        frames = [f"{prefix}/{name.lstrip('/')}".lstrip("/") for name in names]
        if len(set(frames)) < len(frames):
            raise SettingsError(f"{section.name}: each frame needs its own name, not {frames}")
        found[world] = (frames[0], frames[1], frames[2], section.flag("two_d_mode"))
    *_, (map_frame, odom, base, is_planar) = found.values()
    if len({each[1:] for each in found.values()}) > 1:
        plan.doubts.append(
            "The filters differ in their frames or two_d_mode. The map filter's hold."
        )
    sent = {world for world, section in filters.items() if section.flag("publish_tf", True)}
    if "map" in filters:
        mode = "full" if "odom" in sent else "map_to_odom" if sent else NONE
        if sent == {"odom"}:
            plan.doubts.append(
                f"The map filter published no transform, but tf_mode: full also sends {map_frame} "
                f"-> {odom}. If another node does, migrate --without the map filter."
            )
        elif "odom" in filters and mode != "full":
            plan.doubts.append("There is no odometry/local: only tf_mode: full publishes it.")
        elif mode == "map_to_odom":
            plan.doubts.append(
                f"Another node must publish {odom} -> {base}. If that was a second filter, give "
                "its file too."
            )
    else:
        mode = "map_to_base" if sent else NONE
        plan.doubts.append(
            f"The one filter worked in {odom}, so that is map_frame here. {map_frame} -> {odom} "
            f"stays with AMCL, SLAM or whatever publishes it. To have it from this node, set "
            f"tf_mode: full, map_frame: {map_frame} and odom_frame: {odom}."
        )
        if plan.parameters["topics.fix"] != NONE:
            plan.doubts.append(f"{odom} -> {base} begins with the fixes; tf_mode: full needs none.")
        map_frame, odom = odom, f"{odom}_unused"
    plan.set("world_frame, publish_tf", "tf_mode", mode)
    plan.set("world_frame", "map_frame", map_frame)
    plan.set("odom_frame", "odom_frame", odom)
    plan.set("base_link_frame", "base_frame", base)
    plan.set("two_d_mode", "planar", is_planar)


def _timing(plan: Plan, filters: dict[str, Section]) -> None:
    def within_limits(source: str, name: str, value: float) -> None:
        low, high = DECLARATIONS[name].limits or (value, value)
        plan.set(source, name, kept := min(max(value, low), high))
        if kept != value:
            plan.doubts.append(f"{source} is {value:g}, but {name} goes from {low:g} to {high:g}.")

    sections = list(filters.values())
    rate_hz = max(section.number("frequency") for section in sections)
    within_limits("frequency", "output.rate", rate_hz)
    if rate_hz > DECLARATIONS["tf.rate"].default:
        within_limits("frequency", "tf.rate", rate_hz)
    *_, offset_s = [section.number("transform_time_offset") for section in sections]
    within_limits("transform_time_offset", "tf.time_offset", offset_s)
    history_s = max(abs(section.number("history_length")) for section in sections)
    if history_s > DECLARATIONS["history"].default:
        within_limits("history_length", "history", history_s)
    else:
        for section in sections:
            section.asked.discard("history_length")
    if True in [section.flag("disabled_at_startup") for section in sections]:
        plan.drop("disabled_at_startup", "it starts at once; see managed, and the service toggle")


def _navsat(plan: Plan, navsat: Section) -> None:
    is_local = navsat.flag("use_local_cartesian")
    plan.set("use_local_cartesian", "projection", "local" if is_local else "utm")
    for key in ("broadcast_utm_transform", "broadcast_cartesian_transform"):
        if not navsat.flag(key):
            continue
        if is_local:
            plan.drop(key, "with projection: local, the map is that frame")
        else:
            plan.set(key, "tf.publish_utm", True)
    if not navsat.flag("wait_for_datum"):
        plan.doubts.append(
            "The map's origin is now the first fix, with x east. navsat_transform put it where the "
            "filter began. Saved map coordinates may need converting; set datum to pin it."
        )
    elif datum := navsat.numbers("datum", 3):
        if abs(datum[0]) > 90 or abs(datum[1]) > 180:
            raise navsat.refusal("datum", "must begin with a latitude and a longitude in degrees")
        plan.set("datum", "datum", (*datum[:2], 0.0))
        plan.doubts.append(
            "The third number of datum was a heading, and is a height here. It is 0, as "
            "navsat_transform took it; set the site's, so that z is near 0."
        )
        turn_rad = datum[2] + sum(
            map(navsat.number, ("yaw_offset", "magnetic_declination_radians"))
        )
        if abs(turn_deg := math.degrees(math.remainder(turn_rad, math.tau))) > 0.05:
            plan.doubts.append(
                f"The old map's x pointed {turn_deg:.1f} degrees left of east, by the datum's "
                "heading, yaw_offset and the declination. Now it points east: turn saved maps."
            )
    else:
        plan.doubts.append(
            "wait_for_datum has no datum here. The map now begins at the first fix, and moves when "
            "the service datum is called."
        )
    # It adds its value to a counter-clockwise yaw, which makes west positive.
    if east_deg := -round(math.degrees(navsat.number("magnetic_declination_radians")), 3):
        if abs(east_deg) > 180:
            raise navsat.refusal("magnetic_declination_radians", "must be in radians, up to 3.14")
        plan.set("magnetic_declination_radians", "imu.declination_deg", east_deg)
        plan.doubts.append(
            f"navsat_transform applied the declination as {abs(east_deg):.1f} degrees "
            f"{'east' if east_deg > 0 else 'west'}. imu.declination_deg keeps that, and counts "
            "east as positive. Check the side against a chart."
        )


def _imu(plan: Plan, imu: Input | None, navsats: Sequence[Section]) -> None:
    gave_north = any(not (s.flag("use_odometry_yaw") or s.flag("wait_for_datum")) for s in navsats)
    for navsat in navsats:
        navsat.asked.discard("use_odometry_yaw")
    if imu is None and not gave_north:
        plan.parameters["topics.imu"] = NONE
        return
    if imu is None:
        plan.parameters.setdefault("topics.imu", "imu")
        plan.doubts.append(
            "Only navsat_transform read an IMU: on imu (imu/data in ROS 1), unless the launch file "
            "remaps it. Check topics.imu."
        )
    elif not (imu.axes >= {"vroll", "vpitch", "vyaw", "ax", "ay"} and not imu.keeps_gravity):
        plan.doubts.append(
            f"All rates and accelerations of {imu.label} are now used, and gravity is expected in "
            "them. If the driver removes it, set imu.gravity_removed: true."
        )
    if any(navsat.number("yaw_offset") for navsat in navsats):
        plan.set("yaw_offset", "imu.orientation", "ignore")
        plan.doubts.append(
            "By yaw_offset, the IMU's yaw is not 0 at east, so it is ignored and yaw comes from "
            "the motion. If the IMU is really mounted askew, set imu.rpy_deg."
        )
    elif imu and not (gave_north or "yaw" in imu.absolute):
        plan.set(f"{imu.keys[0]}: no absolute yaw", "imu.orientation", "ignore")
    elif plan.parameters["topics.fix"] != NONE:
        plan.doubts.append(
            "The IMU's yaw is only a hint until the vehicle has moved. If it is true, set "
            "imu.orientation: trust."
        )


def _remaps(plan: Plan, filters: dict[str, Section]) -> None:
    outputs = "The output is odometry/filtered"
    if len(filters) > 1:
        outputs += " for the map filter (often odometry/global) and odometry/local for the other"
    plan.doubts.append(
        f"A launch file's remaps, namespace and parameters are not in these files. {outputs}."
    )


def _the_rest(plan: Plan, nodes: Nodes) -> None:
    sections = (*nodes.filters, *nodes.navsats)
    asked = {id(s.values[key]) for s in sections for key in s.asked if key in s.values}
    for section in sections:
        for key, value in section.values.items():
            if id(value) in asked:
                continue
            reasons = (text for pattern, text in _DROPPED.items() if re.fullmatch(pattern, key))
            if section in nodes.navsats[1:]:
                plan.drop(section.name, "the first navsat_transform sets the map for all")
            else:
                plan.drop(key, next(reasons, "not known as a parameter of robot_localization"))
    for name in nodes.others:
        plan.drop(name, "not a node of robot_localization")
