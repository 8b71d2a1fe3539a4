"""How the IMU is mounted: up from gravity, and ahead from where the vehicle goes."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import minimum_filter1d
from scipy.spatial.transform import Rotation

from ...navigation.filter.vehicles import Vehicle
from ...navigation.frames import rotations
from ...navigation.frames.estimate import Array
from .fit import Fit
from .noise import Noise, powers, sieve
from .result import OK, UNKNOWN, WRONG, Result
from .strapdown import UP, Imu, Path, at, edges, plane, upright
from .streams import Series

_MOST_TILT_DEG, _MOST_YAW_DEG = 8.0, 6.0  # less may be the ground, or the filter copes with it
_VAGUE_YAW_DEG = 15.0
_LEAN_DEG = 7.0  # against the drag, or by the angle of attack
_CHORD_S, _GLANCE_S = 1.25, 20.0
_GLANCE_NOISE = Noise(white=0.05, flutter=0.05, drift=0.0, accel=0.01, jerk=0.005)
_CLEAR_WEIGHT = math.radians(15) ** -2


@dataclass(frozen=True)
class Axes:
    """The base frame's axes as seen from the IMU."""

    up: Array
    ahead: Array | None = None
    yaw_sigma_deg: float = math.inf
    why_not: str = "that takes turns or changes of speed"  # where `ahead` is None
    most_tilt_deg: float = _MOST_TILT_DEG  # up to this, the motion may explain another `up`


def find_axes(imu: Imu, fitted: Fit | None, vehicle: Vehicle, mat_base_imu: Array) -> Axes:
    axes = _axes(imu, fitted, vehicle, mat_base_imu)
    if vehicle.wheeled:
        return axes
    # In flight, up is where the lift and the thrust mostly point. Aerobatics have no such place.
    spread_deg = math.degrees(_spread(imu.slow()[1]))
    lean_deg = _LEAN_DEG if vehicle.flies else 0.0
    return replace(axes, most_tilt_deg=_MOST_TILT_DEG + max(1.5 * spread_deg, lean_deg))


def _axes(imu: Imu, fitted: Fit | None, vehicle: Vehicle, mat_base_imu: Array) -> Axes:
    up = typical(imu.slow()[1])
    if fitted is None:
        return Axes(up)
    # What stays still in the body is the vertical on wheels, and the lift in flight.
    verticals = np.vstack([piece.path.mat_level_imu[::25, 2] for piece in fitted.pieces])
    lifts = np.vstack([imu.means(piece.path.t_s[::25])[1] for piece in fitted.pieces])
    leans = vehicle.flies or (not vehicle.wheeled and _spread(lifts) < 0.7 * _spread(verticals))
    fitting = [
        _angle_deg(each, mat_base_imu[2]) < _MOST_TILT_DEG for each in (up, typical(verticals))
    ]
    if not (vehicle.flies or vehicle.wheeled) and fitting[0] != fitting[1]:
        leans = fitting[0]  # in a steady circle both stay still, and either one may be meant
    if leans and not vehicle.points_ahead:
        hint = "" if vehicle.flies else " (if it does, say so with --vehicle)"
        return Axes(up, why_not=f"a vehicle that leans need not go where it points{hint}")
    up = up if leans else typical(verticals)

    level = upright(up)
    glances = [
        glance
        for piece in fitted.pieces
        for glance in _glances(piece.series.earlier(fitted.delay_s.value), piece.path, level)
    ]
    if len(glances) < 2:
        return Axes(up)
    directions, weights, steadiness, distances_m = map(np.array, zip(*glances, strict=True))
    if np.average(steadiness, weights=np.abs(distances_m)) < 0.75:
        return Axes(up, why_not="the vehicle does not keep to where it points")
    axis = np.sqrt(weights @ directions**2)  # squared, so that reversing counts for the same axis
    misses = np.angle((directions / axis) ** 2) / 2
    sigma_deg = math.degrees(
        max(weights.sum() ** -0.5, np.linalg.norm(weights * misses) / weights.sum())
    )
    if not sigma_deg < _VAGUE_YAW_DEG:
        return Axes(up)
    ahead = _units(level.T @ [axis.real, axis.imag, 0.0])
    # Only where a window shows the direction clearly does it show the sense.
    votes = np.minimum(weights, _CLEAR_WEIGHT) * distances_m * np.sign((directions / axis).real)
    forwards = votes.sum() / np.abs(votes).sum()
    sense = forwards if abs(forwards) > 0.5 else ahead @ mat_base_imu[0]
    return Axes(up, ahead * math.copysign(1, sense), sigma_deg)


def _glances(
    fixes: Series, path: Path, level: Array
) -> Iterator[tuple[complex, float, float, float]]:
    """For each short window: the direction of travel in levelled IMU axes, its weight, how well
    the course follows the gyro, and the distance travelled.

    The fixes give only the speed, and the gyro the turning. The velocity that these make is set
    against the accelerometer's, so a slow vehicle under noisy fixes still shows its direction.
    """
    begin_s, end_s = fixes.t_s[0] + _CHORD_S, fixes.t_s[-1] - _CHORD_S
    if end_s - begin_s < 4:
        return
    t_s = edges(begin_s, end_s, 0.25)
    heading = at(t_s, path.middles_s, plane(path.mat_level_imu @ level[0]))
    seen_mps, felt_mps = (
        (at(t_s + _CHORD_S, known_s, places) - at(t_s - _CHORD_S, known_s, places)) / (2 * _CHORD_S)
        for known_s, places in ((fixes.t_s, fixes.values), (path.t_s, path.motion(order=0)))
    )
    covered = np.diff(fixes.t_s)[np.searchsorted(fixes.t_s, t_s) - 1] < 2 * _CHORD_S
    covered = minimum_filter1d(covered, round(2 * _CHORD_S / 0.25) + 1)
    for rows in np.array_split(np.arange(len(t_s)), max(round((end_s - begin_s) / _GLANCE_S), 1)):
        rows = rows[covered[rows]]
        relative = seen_mps[rows] / heading[rows]
        if len(rows) < 16 or np.quantile(np.abs(relative), 0.8) < 0.3:
            continue
        axis = np.square(relative).sum() / np.square(np.abs(relative)).sum()
        speed_mps = (relative * np.exp(-0.5j * np.angle(axis))).real
        series = Series(t_s[rows], felt_mps[rows], np.ones(len(rows)), order=1)
        white = sieve(_GLANCE_NOISE.root(series), powers(series, 2))
        made, felt = white @ (speed_mps * heading[rows]), white @ series.values
        product, power = np.vdot(made, felt), np.vdot(made, made).real + 1e-12
        left = (np.vdot(felt, felt).real - abs(product) ** 2 / power) / (2 * len(felt))
        weight = 1 / (power * max(left, 1.0) / (abs(product) ** 2 + 1e-12) + math.radians(2) ** 2)
        yield np.exp(1j * np.angle(product)), weight, abs(axis), speed_mps.sum() * 0.25


def judge(axes: Axes, mat_base_imu: Array) -> Result:
    tilt_deg = _angle_deg(axes.up, mat_base_imu[2])
    found = upright(axes.up)
    if axes.ahead is None:
        unknown = f"The motion cannot tell its yaw: {axes.why_not}."
        if _MOST_TILT_DEG + _LEAN_DEG < tilt_deg <= axes.most_tilt_deg:
            text = "The motion cannot tell it: the vehicle keeps to no one attitude."
            return Result("IMU mounting", UNKNOWN, text)
        if tilt_deg <= axes.most_tilt_deg:
            return Result(
                "IMU mounting", UNKNOWN, f"Up is as given, within {math.ceil(tilt_deg)}°. {unknown}"
            )
        return Result(
            "IMU mounting", WRONG, f"Up is {tilt_deg:.0f}° from where the mounting has it. "
            f"{unknown} The yaw below is a guess: put in the real one.",
            {"imu.rpy_deg": _rpy_deg(_tidied(found, 0.0))},
        )  # fmt: skip
    found = np.array([axes.ahead, np.cross(axes.up, axes.ahead), axes.up])
    measured = "Roll {:.0f}°, pitch {:.0f}°, yaw {:.0f}°".format(*_rpy_deg(found))
    measured += f" ± {2 * axes.yaw_sigma_deg:.0f}°"
    yaw_deg = _angle_deg(axes.ahead, mat_base_imu[0] - axes.up * (mat_base_imu[0] @ axes.up))
    if tilt_deg <= axes.most_tilt_deg and yaw_deg <= max(_MOST_YAW_DEG, 2.5 * axes.yaw_sigma_deg):
        return Result("IMU mounting", OK, f"{measured}: as given.")
    off_deg = math.degrees(Rotation.from_matrix(found @ mat_base_imu.T).magnitude())
    return Result(
        "IMU mounting", WRONG, f"{measured}, if the vehicle mostly goes forwards. That is "
        f"{off_deg:.0f}° from the mounting in use.",
        {"imu.rpy_deg": _rpy_deg(_tidied(found, 2.8 * axes.yaw_sigma_deg))},
    )  # fmt: skip


def typical(vectors: Array) -> Array:
    """The usual direction, whatever a crash or a carry did for a while."""
    units = _units(vectors)
    near = units @ np.median(units, axis=0)
    return _units(units[near >= np.quantile(near, 0.3) - 0.05].mean(axis=0) + 1e-12 * UP)


def _spread(vectors: Array) -> float:
    return float(np.quantile(np.linalg.norm(_units(vectors) - typical(vectors), axis=1), 0.8))


def _units(vectors: Array) -> Array:
    return vectors / (np.linalg.norm(vectors, axis=-1, keepdims=True) + 1e-300)


def _angle_deg(a: Array, b: Array) -> float:
    return math.degrees(math.atan2(np.linalg.norm(np.cross(a, b)), a @ b))


def _tidied(mat: Array, yaw_doubt_deg: float) -> Array:
    """Mountings are mostly square; what the measurement cannot tell from square is made so."""
    squares = Rotation.create_group("O").as_matrix()
    square = squares[np.argmax(np.einsum("kij,ij->k", squares, mat))]
    if _angle_deg(square[2], mat[2]) > _MOST_YAW_DEG:
        return mat
    ahead = _units(mat[0] - square[2] * (mat[0] @ square[2]))
    if _angle_deg(ahead, square[0]) < max(yaw_doubt_deg, _MOST_YAW_DEG):
        return square
    return np.array([ahead, np.cross(square[2], ahead), square[2]])


def _rpy_deg(mat: Array) -> list[float]:
    roll, pitch = rotations.tilt_of(np.round(mat[2], 9) + 0.0)
    turn = mat @ Rotation.from_euler("xyz", [roll, pitch, 0]).as_matrix().T
    angles = (round(math.degrees(a)) for a in (roll, pitch, math.atan2(turn[1, 0], turn[0, 0])))
    return [180.0 if angle == -180 else float(angle) for angle in angles]
