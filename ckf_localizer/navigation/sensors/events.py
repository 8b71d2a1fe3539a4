"""Screened measurements in map axes, as the history holds them and the estimator takes them."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import ClassVar

from ..frames.rotations import Quaternion, Triple
from ..health.ledger import Innovation

Numbers = tuple[float, ...]


@dataclass(slots=True)
class Event:
    sensor: ClassVar[str] = ""  # empty for what is not counted
    stamp_ns: int
    outcome: str = field(default="pending", init=False)
    innovation: Innovation | None = field(default=None, init=False)
    said: tuple[tuple[str, str, str], ...] = field(default=(), init=False)  # not again on a rerun


@dataclass(frozen=True, slots=True)
class Site:
    """What depends on where on Earth the vehicle is."""

    gravity_mps2: float = 9.80665
    grid_scale: float = 1.0
    convergence_rad: float = 0.0
    earth_rate_map: Triple = (0.0, 0.0, 0.0)


@dataclass(slots=True)
class Part:
    """The horizontal or the vertical part of a fix."""

    values_m: Numbers
    sigma_m: float  # stated: RMS over the usable axes
    shape: Numbers  # root of the stated covariance over `sigma_m`, row-major


@dataclass(slots=True)
class FixEvent(Event):
    sensor: ClassVar[str] = "fix"
    plane: Part
    height: Part | None
    site: Site


@dataclass(slots=True)
class VelocityEvent(Event):
    sensor: ClassVar[str] = "velocity"
    plane_mps: Numbers
    plane_sigma_mps: float
    up_mps: float | None
    up_sigma_mps: float


@dataclass(slots=True)
class HeadingEvent(Event):
    sensor: ClassVar[str] = "heading"
    yaw_rad: float  # of `axis_base`, in the map
    sigma_rad: float
    axis_base: Triple


@dataclass(slots=True)
class WheelEvent(Event):
    sensor: ClassVar[str] = "wheel"
    forward_mps: float
    sigma_mps: float
    lever_base_m: Triple  # from the IMU


@dataclass(slots=True)
class PoseEvent(Event):
    position_m: Numbers
    position_sigma_m: float
    yaw_rad: float
    yaw_sigma_rad: float


@dataclass(slots=True)
class Tick(Event):
    """The IMU's beat, about ten times a second: the moment for constraints and checks."""

    orientation_enu: Quaternion | None  # the IMU's own, turned to base axes
