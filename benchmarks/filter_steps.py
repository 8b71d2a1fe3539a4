"""The time of one predict and update on the five-state turn model: ours, and turbo-ckf's.

Each `*_step` function returns seconds for one step. All three filter the same fixes with the same
noise, and read the mean after each step. Run this file for the ratios.
"""

from __future__ import annotations

import time
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from ckf_localizer.estimation import (
    Filter,
    Motion,
    Sensor,
    SquareRootCubature,
    coordinated_turn,
    position,
)

Array = NDArray[np.float64]

DT_S = 0.1
STEPS = 2000
MOTION, SENSOR = coordinated_turn(0.5, 0.05), position(0.5)
START, START_COVARIANCE = np.array([0.0, 0.0, 10.0, 0.0, 0.2]), np.diag([1, 1, 1, 1, 0.01])


def yardstick_step(steps: int = STEPS) -> float:
    """turbo-ckf's TurboSRCKF, with the NumPy model below."""
    return _timed(*_yardstick(), steps)


def core_step(steps: int = STEPS) -> float:
    """Our square-root filter, with the built-in model."""
    return _timed(*_ours(MOTION, SENSOR), steps)


def user_step(steps: int = STEPS) -> float:
    """Our square-root filter, with the same NumPy model as the yardstick."""
    return _timed(*_ours(Motion(_turn, MOTION.noise(DT_S)), Sensor(_fix, SENSOR.noise)), steps)


def best_steps(rounds: int = 15) -> dict[str, float]:
    """The best time of each, taken in turns so that all see the same load."""
    measures = (yardstick_step, core_step, user_step)
    times_s = [[measure() for measure in measures] for _ in range(rounds)]
    return {f.__name__: best for f, best in zip(measures, np.min(times_s, axis=0), strict=True)}


Steps = tuple[Callable[[float], object], Callable[[Array], object], Callable[[], Array]]


def _yardstick() -> Steps:
    from turbo_ckf import TurboSRCKF

    peer = TurboSRCKF(dim_x=5, dim_z=2, dt=DT_S, hx=_fix, fx=_turn)
    peer.x, peer.P = START.copy(), START_COVARIANCE.copy()
    peer.Q, peer.R = MOTION.noise(DT_S), SENSOR.noise
    return peer.predict, peer.update, lambda: peer.x


def _ours(motion: Motion, sensor: Sensor) -> Steps:
    ours = Filter(SquareRootCubature(), motion, sensor, START, START_COVARIANCE)
    return ours.predict, ours.update, lambda: ours.mean


def _timed(
    predict: Callable[[float], object],
    update: Callable[[Array], object],
    mean: Callable[[], Array],
    steps: int,
) -> float:
    angles = START[4] * DT_S * np.arange(1, steps + 1)
    circle = START[2] / START[4] * np.column_stack([np.sin(angles), 1 - np.cos(angles)])
    fixes = list(circle + np.random.default_rng(0).normal(0, 0.5, circle.shape))
    began_s = time.perf_counter()
    for fix in fixes:
        predict(DT_S)
        update(fix)
        mean()
    elapsed_s = time.perf_counter() - began_s
    if not np.linalg.norm(mean()[:2] - circle[-1]) < 2:
        raise RuntimeError("the filter lost the track, so its time means nothing")
    return elapsed_s / steps


def _turn(points: Array, dt: float) -> Array:
    """As a user would write it, and lean: a slow model would hide the filters' own cost."""
    vx, vy, rate = points[:, 2], points[:, 3], points[:, 4]
    rate = np.where(np.abs(rate) < 1e-9, 1e-9, rate)
    sin, cos = np.sin(rate * dt), np.cos(rate * dt)
    along, across = sin / rate, (1 - cos) / rate
    moved = points.copy()
    moved[:, 0] += along * vx - across * vy
    moved[:, 1] += across * vx + along * vy
    moved[:, 2] = cos * vx - sin * vy
    moved[:, 3] = sin * vx + cos * vy
    return moved


def _fix(points: Array) -> Array:
    return points[:, :2]


if __name__ == "__main__":
    best_s = best_steps()
    for name, step_s in best_s.items():
        print(f"{name:15} {step_s * 1e6:6.2f} µs  {step_s / best_s['yardstick_step']:.3f}")
