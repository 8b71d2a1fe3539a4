"""How a vehicle moves over level ground: smooth, and defined for all time."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.interpolate import CubicSpline

from ...navigation.frames.estimate import Array

RAMP_S = 2.0  # rates take this long to change
_STEP_S = 0.05
_MARGIN_S = 4.0  # keeps the splines' ends away from the part that is used
_GRAVITY_MPS2 = 9.81
_ROTOR_DRAG_PER_S = 0.2


@dataclass(frozen=True)
class Leg:
    """A stretch of a route. Speed is reached at its end; the rest, `RAMP_S` after its start."""

    duration_s: float
    speed_mps: float = 0.0  # horizontal, along the course; negative to reverse
    turn_dps: float = 0.0  # of the course, to the left
    yaw_dps: float | None = None  # of the body; None turns it with the course
    slope_deg: float = 0.0  # uphill
    climb_mps: float = 0.0  # whatever the speed


TOWN_LAP = (
    Leg(8, 10), Leg(6, 10), Leg(5, 5), Leg(6, 5, 15), Leg(8, 12, slope_deg=3),
    Leg(5, 12, 4), Leg(5, 12, -4), Leg(7, 6, slope_deg=-3.938), Leg(6, 6, -15), Leg(6, 11),
    Leg(6, 11), Leg(5, 5), Leg(6, 5, 15), Leg(5, 8), Leg(6, 0), Leg(6, 0),
)  # fmt: skip


class Route:
    """`legs` once, then `loop` for ever; without a loop, the last leg goes on.

    It starts in the steady state of the first leg, along `course_deg` (0 is east), with the body
    at `yaw_deg` if that differs. `lean` is how the body tilts: `ground` follows the slope, `wing`
    also banks into turns, and `rotor` points its thrust where it accelerates.
    """

    def __init__(
        self,
        legs: Sequence[Leg],
        loop: Sequence[Leg] = (),
        *,
        course_deg: float = 30.0,
        yaw_deg: float | None = None,
        lean: Literal["ground", "wing", "rotor"] = "ground",
    ) -> None:
        loop = loop or legs[-1:]
        self._lean = lean
        self._period_s = sum(leg.duration_s for leg in loop)
        # The first lap blends in from `legs`; only the second is the same as all later ones.
        self._lap_start_s = sum(leg.duration_s for leg in legs) + self._period_s
        t = np.arange(-_MARGIN_S, self._lap_start_s + self._period_s + _MARGIN_S, _STEP_S)
        speed, turn, yaw_rate, slope, climb = _blend([*legs, *loop, *loop, *loop], t)
        start = np.radians([course_deg, course_deg if yaw_deg is None else yaw_deg])
        course, yaw = (start + _integral(t, np.column_stack([turn, yaw_rate]))).T
        rise = speed * np.tan(slope) + climb
        velocity = np.column_stack([speed * np.cos(course), speed * np.sin(course), rise])
        self._position = CubicSpline(t, velocity).antiderivative()
        self._origin_m = self._position(0.0)
        self._angles = CubicSpline(t, np.column_stack([course, yaw, slope]))

    def pose(self, t_s: Array) -> tuple[Array, Array]:
        """East, north and up from the start, and roll, pitch and yaw; both (N, 3)."""
        laps = np.maximum(np.floor((t_s - self._lap_start_s) / self._period_s), 0)
        t_s = t_s - laps * self._period_s
        ends_s = [self._lap_start_s, self._lap_start_s + self._period_s]
        first_m, last_m = self._position(ends_s)
        lap_turn, lap_yaw, _ = np.diff(self._angles(ends_s), axis=0)[0]
        lap_turn = math.remainder(lap_turn, math.tau)

        # Each lap is the one before, turned: as complex numbers, a geometric series.
        turned = np.exp(1j * laps * lap_turn)
        series = laps * np.sinc(laps * lap_turn / math.tau) / np.sinc(lap_turn / math.tau)
        laps_m = _plane(last_m - first_m) * series * np.exp(0.5j * (laps - 1) * lap_turn)
        within_m = self._position(t_s) - first_m
        plane_m = laps_m + turned * _plane(within_m)
        up_m = within_m[:, 2] + laps * (last_m - first_m)[2]
        position_m = np.column_stack([plane_m.real, plane_m.imag, up_m]) + first_m - self._origin_m

        _, yaw, slope = self._angles(t_s).T
        yaw = yaw + laps * lap_yaw
        roll, pitch = np.zeros_like(yaw), -slope
        if self._lean != "ground":
            push = self._position(t_s, 2)
            if self._lean == "rotor":
                push += _ROTOR_DRAG_PER_S * self._position(t_s, 1)
            level, lift = _plane(push) * turned * np.exp(-1j * yaw), _GRAVITY_MPS2 + push[:, 2]
            if self._lean == "rotor":
                pitch, lift = np.arctan2(level.real, lift), np.hypot(level.real, lift)
            roll = np.arctan2(-level.imag, lift)
        return position_m, np.column_stack([roll, pitch, yaw])


def parked(course_deg: float = 30.0) -> Route:
    return Route([Leg(RAMP_S)], course_deg=course_deg)


def straight(speed_mps: float = 10.0, course_deg: float = 30.0) -> Route:
    """Constant speed from the first moment, and nothing that would show yaw."""
    return Route([Leg(RAMP_S, speed_mps)], course_deg=course_deg)


def town_drive(parked_s: float = 5.0, course_deg: float = 30.0) -> Route:
    """Streets, a hill, turns both ways and a stop, in laps of 96 s; four laps close a circuit.

    It stands still for the last 6 s of each lap. With `parked_s=0` it starts at 10 m/s.
    """
    return Route([Leg(parked_s)] if parked_s else [], TOWN_LAP, course_deg=course_deg)


def reversing(course_deg: float = 30.0) -> Route:
    """Backs away from a standstill at 5 s and round a corner; from 35 s drives forwards; again."""
    back = [Leg(4, -3), Leg(6, -3), Leg(6, -3, 15), Leg(6, -3), Leg(4, 0), Leg(4, 0)]
    forth = [Leg(4, 4), Leg(6, 4), Leg(6, 4, 15), Leg(6, 4), Leg(4, 0), Leg(4, 0)]
    return Route([Leg(5)], back + forth, course_deg=course_deg)


def mower(speed_mps: float = 1.0, lane_s: float = 25.0) -> Route:
    """Up and down a lawn, eastwards first, each lane north of the last."""
    lane, left, right = Leg(lane_s, speed_mps), Leg(6, speed_mps, 30), Leg(6, speed_mps, -30)
    return Route([Leg(5), Leg(2, speed_mps)], [lane, left, lane, right], course_deg=0.0)


def spin(rate_dps: float = 30.0, drive_first: bool = True) -> Route:
    """Spins on the spot: from 40 s on, after a drive that shows yaw, or else from 5 s on."""
    drive = [Leg(5, 4), Leg(6, 4, 15), Leg(4, 1), Leg(4, 4), Leg(6, 4, -15), Leg(5, 0), Leg(5, 0)]
    return Route([Leg(5), *(drive if drive_first else []), Leg(RAMP_S, 0, rate_dps)])


def circles(hover_s: float = 3.0, course_deg: float = 30.0) -> Route:
    """A multirotor: circles 6 m wide for 36 s, then 24 m wide for 42 s, yawing as it pleases."""
    small_dps, wide_dps = math.degrees(2 / 3), math.degrees(5 / 12)
    lap = [
        Leg(4, 2, small_dps, 0, climb_mps=1), Leg(16, 2, small_dps, 10), Leg(16, 2, small_dps, -20),
        Leg(6, 5, wide_dps, 0, climb_mps=1), Leg(15, 5, wide_dps, 15), Leg(15, 5, wide_dps, -8),
        Leg(6, 2, small_dps, 0, climb_mps=-10 / 6),
    ]  # fmt: skip
    return Route([Leg(hover_s)] if hover_s else [], lap, course_deg=course_deg, lean="rotor")


def sideways(course_deg: float = 30.0) -> Route:
    """A multirotor that flies to its right and back, its nose 90° to the left of its course."""
    lap = [Leg(4, 5), Leg(6, 5), Leg(6, -5), Leg(6, -5), Leg(4, 0), Leg(2, 0)]
    return Route([Leg(3)], lap, course_deg=course_deg, yaw_deg=course_deg + 90, lean="rotor")


def hover_yaw(rate_dps: float = 40.0) -> Route:
    """A multirotor that flies about, which shows its yaw, and from 30 s on yaws in a hover."""
    about = [Leg(3), Leg(4, 5), Leg(8, 5, 25, 0), Leg(8, 5, -25, 0), Leg(4, 0), Leg(3, 0)]
    return Route([*about, Leg(RAMP_S, 0, 0, rate_dps)], lean="rotor")


def fixed_wing(speed_mps: float = 22.0, course_deg: float = 30.0) -> Route:
    """Already in flight: banked turns both ways, a climb and a descent, in laps of 62 s."""
    v = speed_mps
    lap = [
        Leg(8, v), Leg(18, v, 15), Leg(8, 0.9 * v, slope_deg=5), Leg(4, v),
        Leg(12, v, -15), Leg(8, 1.1 * v, slope_deg=-4.423), Leg(4, v),
    ]  # fmt: skip
    return Route([], lap, course_deg=course_deg, lean="wing")


def _blend(legs: Sequence[Leg], t_s: Array) -> Array:
    """Speed, turn rate, yaw rate, slope and climb at each time, as five rows."""
    targets = np.array([
        [g.speed_mps, g.turn_dps, g.turn_dps if g.yaw_dps is None else g.yaw_dps, g.slope_deg,
         g.climb_mps] for g in legs
    ], dtype=float)  # fmt: skip
    targets[:, 1:4] = np.radians(targets[:, 1:4])
    durations_s = np.array([leg.duration_s for leg in legs], dtype=float)
    if not (durations_s > 0).all():
        raise ValueError("every leg needs a duration above zero")
    starts_s = np.cumsum(durations_s) - durations_s
    ramps_s = np.column_stack([durations_s, *4 * [np.minimum(durations_s, RAMP_S)]])
    leg = np.maximum(np.searchsorted(starts_s, t_s, side="right") - 1, 0)
    x = np.clip((t_s - starts_s[leg])[:, None] / ramps_s[leg], 0, 1)
    before = targets[np.maximum(leg - 1, 0)]
    # A quintic step: a multirotor's gyro shows the third derivative of position.
    return (before + (targets[leg] - before) * x**3 * (10 - 15 * x + 6 * x**2)).T


def _integral(t_s: Array, rates: Array) -> Array:
    integral = CubicSpline(t_s, rates).antiderivative()
    return integral(t_s) - integral(0.0)


def _plane(vectors: Array) -> np.ndarray:
    return vectors[..., 0] + 1j * vectors[..., 1]
