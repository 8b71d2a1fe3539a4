"""What PX4's and ArduPilot's logs share: forward-right-down axes, time since boot, instances."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ..navigation.frames.estimate import Array
from ..navigation.frames.rotations import Vector
from ..navigation.measurements import StaticTransform
from . import series
from .recording import NONE, Recording, RecordingError, Topics, listing

Fields = Mapping[str, Array]  # one message's columns
_FLU_FROM_FRD = np.array([1.0, -1.0, -1.0])


@dataclass(frozen=True, kw_only=True)
class Receiver:
    """A GNSS receiver's raw output, a row for each solution. NaN is what it did not give."""

    boot_s: Array
    utc_s: Array
    fix_type: Array
    place: Sequence[Array]  # latitude and longitude in degrees, and height
    above_sea_level: bool
    sigmas_m: Sequence[Array]  # horizontal and vertical
    velocity_ned_mps: Sequence[Array]
    speed_sigma_mps: Array
    bearing_rad: Array  # of the vehicle, from two antennas
    bearing_sigma_rad: Array
    position_frd_m: Vector

    @property
    def valid(self) -> np.ndarray:
        return series.status_of_fix_type(self.fix_type) != series.NO_FIX


@dataclass(frozen=True, kw_only=True)
class Inertial:
    boot_s: Array
    gyro_frd_radps: Array
    accel_frd_mps2: Array
    position_frd_m: Vector


@dataclass(frozen=True)
class Readings:
    """Of a sensor that has no more to it: a row of `values` for each time."""

    boot_s: Array
    values: Array
    healthy: np.ndarray | bool = True

    def known(self) -> tuple[Array, Array]:
        kept = self.healthy & np.isfinite(self.boot_s + self.values[:, 0])
        return self.boot_s[kept], self.values[kept]


def first_field(fields: Fields, *names: str, scale: float = 1.0) -> Array:
    """The first of a field's names that this version of the log has; else NaN."""
    for name in names:
        if name in fields:
            return fields[name].astype(float) * scale
    return np.full(len(next(iter(fields.values()))), np.nan)


def instance_name(name: str, instance: int) -> str:
    return f"{name}[{instance}]" if instance else name


def fill(
    recording: Recording, receivers: Mapping[str, Receiver], imus: Mapping[str, Inertial],
    topics: Topics, others: Mapping[str, Mapping[str, Readings]],
) -> Recording:  # fmt: skip
    """The mappings are in order of preference.

    `others` is by sensor: `pressure` in Pa, `magnetometer` in tesla, and a `heading` that is logged
    apart from the receivers, as a bearing and its sigma. Else velocity and heading are those of the
    fixes' receiver.
    """
    with_fixes = [name for name, receiver in receivers.items() if receiver.valid.any()]
    name = _chosen(receivers, topics, "fix", next(iter(with_fixes or receivers), ""))
    offset_ns, mountings = _utc_offset_ns(receivers.get(name), recording), list[StaticTransform]()

    def stamps_ns(boot_s: Array) -> series.Stamps:
        return np.rint(np.clip(boot_s, 0, 4e9) * 1e6).astype(np.int64) * 1000 + offset_ns

    def frame(child: str, position_frd_m: Vector) -> str:
        if not any(position_frd_m):
            return ""
        position_m = tuple((_FLU_FROM_FRD * position_frd_m).tolist())
        mountings.append(StaticTransform("base_link", child, position_m, (0.0, 0.0, 0.0, 1.0)))
        return child

    found: series.Found = {}
    if receiver := receivers.get(name):
        latitude, longitude, height_m = receiver.place
        found["fix"] = series.fixes(
            name, stamps_ns(receiver.boot_s),
            [latitude, longitude, np.where(receiver.fix_type == 2, np.nan, height_m)],
            series.round_covariance(*receiver.sigmas_m),
            series.status_of_fix_type(receiver.fix_type), frame("gps", receiver.position_frd_m),
        )  # fmt: skip
        if receiver.above_sea_level and topics.get("fix") != NONE:
            recording.note_sea_level()
        it = receivers[source := _chosen(receivers, topics, "velocity", name)]
        kept = it.valid & np.isfinite(it.velocity_ned_mps[0])
        north, east, down = (axis[kept] for axis in it.velocity_ned_mps)
        found["velocity"] = series.velocities(
            source, stamps_ns(it.boot_s[kept]), [east, north, -down], it.speed_sigma_mps[kept]
        )
    bearings = {
        source: Readings(
            it.boot_s, np.column_stack([it.bearing_rad, it.bearing_sigma_rad]), it.valid
        )
        for source, it in receivers.items()
    }
    if headings := {**others.get("heading", {}), **bearings}:
        default = next((source for source in headings if source not in receivers), name)
        boot_s, rows = headings[source := _chosen(headings, topics, "heading", default)].known()
        found["heading"] = series.headings(source, stamps_ns(boot_s), *rows.T)
    if imus:
        unit = imus[source := _chosen(imus, topics, "imu", next(iter(imus)))]
        found["imu"] = series.imu(
            source, stamps_ns(unit.boot_s), unit.gyro_frd_radps * _FLU_FROM_FRD,
            unit.accel_frd_mps2 * _FLU_FROM_FRD, frame("imu", unit.position_frd_m),
        )  # fmt: skip
    for sensor in ("pressure", "magnetometer"):
        known = {name: it.known() for name, it in others.get(sensor, {}).items()}
        if known := {name: rows for name, rows in known.items() if len(rows[0])}:
            boot_s, rows = known[source := _chosen(known, topics, sensor, next(iter(known)))]
            found[sensor] = (
                series.pressures(source, stamps_ns(boot_s), rows[:, 0])
                if sensor == "pressure"
                else series.magnetic_fields(source, stamps_ns(boot_s), rows * _FLU_FROM_FRD)
            )
    return series.fill(recording, found, topics, mountings)


def _chosen(names: Mapping[str, object], topics: Topics, sensor: str, default: str) -> str:
    if topics.get(sensor, NONE) == NONE:
        return default
    if (name := topics[sensor].removesuffix("[0]")) not in names:
        raise RecordingError(
            f"the log has no {name}; for --{sensor}-topic it has: {listing(names)}"
        )
    return name


def _utc_offset_ns(it: Receiver | None, recording: Recording) -> int:
    """One offset for the whole log, so that the sensors' timing stays as it was logged."""
    offsets_s = (it.utc_s - it.boot_s)[it.valid & (it.utc_s > 1e9)] if it else np.empty(0)
    if not len(offsets_s):
        recording.note("time_base", "info", "The log has no UTC, so times are those since boot.")
        return 0
    if offset_ms := round(float(np.median(offsets_s)) * 1e3):
        recording.note(
            "time_base", "info", f"Times are UTC: the log's own plus {offset_ms / 1e3:.3f} s."
        )
    return offset_ms * 1_000_000
