"""What kind of sensor each input of the filters is.

A config vector says which axes were fused, but not what measured them. The topic's name has to
tell that, so each choice that rests on a name comes with a doubt for the user to settle.
"""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from itertools import count, takewhile
from typing import NamedTuple

from .files import INPUT, Section

AXES = (
    "x", "y", "z", "roll", "pitch", "yaw", "vx", "vy", "vz", "vroll", "vpitch", "vyaw",
    "ax", "ay", "az",
)  # fmt: skip
_PLANE, _POSE, _LINEAR = {"x", "y"}, set(AXES[:6]), set(AXES[6:9])
_RATES, _ACCELERATIONS = set(AXES[9:12]), set(AXES[12:])
_CARRIED = {
    "odom": set(AXES[:12]),
    "pose": _POSE,
    "twist": _LINEAR | _RATES,
    "imu": {"roll", "pitch", "yaw"} | _RATES | _ACCELERATIONS,
}
KINDS_OF = {  # by the message type that each family subscribes to
    "odom": ("fix", "wheel", "twist", "odometry", "pose"),
    "pose": ("odometry", "pose"),
    "twist": ("wheel", "twist", "velocity"),
    "imu": ("imu", "heading"),
}
NONE = "none"
_TOPIC = re.compile(r"(~?/)?[A-Za-z_]\w*(/[A-Za-z_]\w*)*", re.ASCII)
_OUTPUT = re.compile(r"(^|/)odom(etry)?/(filtered|local$|global$)")
_NAVSAT_OUTPUT = re.compile(r"(^|[/_])odometry/gps$")
_GNSS = re.compile(r"gps|gnss|navsat|rtk|ublox|(?<![a-z])(utm|fix)(?![a-z])")
_HEADING = re.compile(r"heading|baseline|dual")
_WHEELS = re.compile(r"wheel|encoder|controller|diff_|ackermann|vesc|motor|chassis|platform")
_SIDEWAYS = re.compile(r"mecanum|omni|holonomic|swerve")
_SIGHT = re.compile(
    r"vis(ual|odom|ion)|cam|stereo|zed|t265|realsense|lidar|laser|scan|icp|kiss|loam|slam|rf2o"
    r"|rtab|glim|vins|radar|dvl|flow|(?<![a-z])(vi?o|d?li?o|lvio)(?![a-z])"
)
_MAPPED = re.compile(
    r"amcl|ndt|mocap|vicon|optitrack|vrpn|uwb|beacon|marvelmind|(?<![a-z])map(?![a-z])"
)


@dataclass
class Input:
    """One topic, as all the filters together take it."""

    family: str
    topic: str
    keys: list[str] = field(default_factory=list)  # such as odom1
    axes: set[str] = field(default_factory=set)
    absolute: set[str] = field(default_factory=set)  # axes of the pose that were taken as they are
    flags: set[str] = field(default_factory=set)  # differential, relative
    worlds: set[str] = field(default_factory=set)  # map, odom
    keeps_gravity: bool = False  # its acceleration was fused as it came

    @property
    def label(self) -> str:
        return f"{'/'.join(self.keys)} ({self.topic})"

    @property
    def use(self) -> str:
        axes = " ".join(axis for axis in AXES if axis in self.axes) or "nothing"
        return ", ".join([axes, *sorted(self.flags)])

    def is_named(self, pattern: re.Pattern[str]) -> bool:
        return pattern.search(self.topic.lower()) is not None


class Choice(NamedTuple):
    kind: str
    reason: str = ""  # why it is left out
    doubt: str = ""


def gather(filters: dict[str, Section]) -> tuple[list[Input], list[tuple[str, str]]]:
    """From the filters by their world. Also the inputs that were never read, with the reason."""
    inputs: dict[tuple[str, str], Input] = {}
    unread = []
    for world, section in filters.items():
        read = set()
        for family in _CARRIED:
            for key in takewhile(section.values.__contains__, (f"{family}{n}" for n in count())):
                read.add(key)
                if not _TOPIC.fullmatch(topic := section.text(key)):
                    raise section.refusal(key, f"must be a topic name, not {topic!r:.60}")
                it = inputs.setdefault((family, topic.lstrip("/")), Input(family, topic))
                _add_use(it, section, key, world)
        for key in list(section.values):
            stem = key.partition("_")[0]
            if (match := INPUT.fullmatch(stem)) and stem not in read:
                section.asked.add(key)
                gap = f"robot_localization stops at the first {match[1]}N that is not set"
                unread.append((stem, f"never read: {gap}"))
    return list(inputs.values()), unread


def _add_use(it: Input, section: Section, key: str, world: str) -> None:
    config = section.flags(f"{key}_config", len(AXES))
    axes = {axis for axis, is_on in zip(AXES, config, strict=True) if is_on} & _CARRIED[it.family]
    flags = {name for name in ("differential", "relative") if section.flag(f"{key}_{name}")}
    it.keys += [key] * (key not in it.keys)
    it.axes |= axes
    it.worlds |= {world} if axes else set()
    if axes & _POSE:
        it.flags |= flags
        it.absolute |= set() if flags else axes & _POSE
    if it.family == "imu" and not section.flag(f"{key}_remove_gravitational_acceleration"):
        it.keeps_gravity |= bool(axes & _ACCELERATIONS)


def choose(inputs: list[Input], has_navsat: bool, given: dict[str, str]) -> list[Choice]:
    """One for each input. `given` has the kinds that the user has named, by topic."""
    free = [it for it in inputs if it.topic.lstrip("/") not in given]
    fixes = _fixes(free, has_navsat and "fix" not in given.values())
    imus = [it for it in free if it.family == "imu" and it.axes and not _is_heading(it)]
    main_imu = max(imus, key=lambda it: len(it.axes & _RATES), default=None)
    choices = []
    for it in inputs:
        if kind := given.get(it.topic.lstrip("/")):
            choices.append(Choice(kind, "as --kind says"))
        elif not it.axes:
            choices.append(Choice(NONE, "its config fuses nothing that its message has"))
        elif it in fixes:
            doubt = "is taken for navsat_transform's output, as it gives the position."
            is_sure = has_navsat and it.is_named(_NAVSAT_OUTPUT)
            choices.append(Choice("fix", doubt="" if is_sure else doubt))
        elif it.family == "imu":
            choices.append(_imu(it, it is main_imu))
        elif it.is_named(_OUTPUT):
            doubt = "is taken for a filter's output. Give that filter's file too."
            reason = "it is a filter's output, and that filter's sensors are fused directly"
            choices.append(Choice(NONE, reason, "" if _has_local(inputs, it) else doubt))
        else:
            choices.append(_motion(it))
    return choices


def _has_local(inputs: list[Input], output: Input) -> bool:
    """Whether the odom filter, which would be behind an input of the map filter, is known."""
    return output.worlds == {"map"} and any("odom" in it.worlds for it in inputs)


def _fixes(inputs: list[Input], needs_one: bool) -> list[Input]:
    """navsat_transform's output has a position and nothing else, under any name."""
    placed = [it for it in inputs if it.family == "odom" and it.axes >= _PLANE]
    placed = [it for it in placed if not it.is_named(_OUTPUT)]
    named = [it for it in placed if it.is_named(_GNSS)]
    bare = [it for it in placed if it.axes <= {*_PLANE, "z"} and not it.is_named(_WHEELS)]
    bare.sort(key=lambda it: (it.is_named(_SIGHT) or it.is_named(_MAPPED), "odom" in it.worlds))
    return named or (bare[:1] if needs_one else [])


def _is_heading(it: Input) -> bool:
    return (
        it.axes <= _POSE and "yaw" in it.absolute and (it.is_named(_HEADING) or it.is_named(_GNSS))
    )


def _imu(it: Input, is_main: bool) -> Choice:
    if _is_heading(it):
        return Choice("heading", doubt="is taken for a dual-antenna heading, by its name.")
    if is_main or it.axes & (_RATES | {"roll", "pitch"}):
        return Choice("imu")
    return Choice(
        NONE,
        "a further IMU is a standby, which needs rates",
        "is left out. A compass belongs on topics.magnetometer, and a gyro and an accelerometer "
        "on one topic.",
    )


def _motion(it: Input) -> Choice:
    has_place, has_speed = it.axes >= _PLANE, bool(it.axes & _LINEAR)
    sees, is_mapped = it.is_named(_SIGHT), it.is_named(_MAPPED)
    if not (has_place or has_speed):
        reason = "a sensor here needs x and y, or a speed; single axes cannot be chosen"
        return Choice(NONE, reason + "; topics.pressure gives height" * ("z" in it.axes))
    if it.absolute >= _PLANE and not it.is_named(_WHEELS):
        drifts = it.family == "odom" and ("odom" in it.topic.lower() or has_speed)
        # AMCL places odom in the map, so its pose must not move an odom filter's frame.
        is_in_world = is_mapped and ("map" in it.worlds or "amcl" not in it.topic.lower())
        if is_in_world or (it.worlds == {"map"} and not drifts):
            return Choice("pose", doubt="is taken for poses in the map, which do not drift.")
    if it.family == "twist" and it.is_named(_GNSS):
        return Choice("velocity", doubt="is taken for a receiver's velocity, east-north-up.")
    if has_speed and it.is_named(_SIDEWAYS):
        return Choice("twist", doubt="is taken for wheels that can drive sideways, by its name.")
    is_other = sees or is_mapped or it.family != "odom" or it.axes >= {"vroll", "vpitch"}
    is_rolling = it.is_named(_WHEELS) or not is_other
    if "vx" in it.axes and is_rolling:
        doubt = "is taken for wheels that roll forwards: a sideways speed is not read."
        return Choice("wheel", doubt="" if it.is_named(_WHEELS) and "vy" not in it.axes else doubt)
    if has_place:
        doubt = "is taken for odometry that drifts: only the motion between its poses counts."
        return Choice("odometry", doubt="" if it.flags else doubt)
    return Choice("twist")
