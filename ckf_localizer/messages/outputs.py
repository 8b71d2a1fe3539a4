"""Estimate to ROS message, as CDR bytes: for the node to publish and for a bag to hold."""

from __future__ import annotations

import math
import struct

import numpy as np

from ..navigation.frames import estimate as layout
from ..navigation.frames import poses, rotations
from ..navigation.frames.estimate import Estimate
from ..navigation.frames.local_odometry import ODOMETRY
from ..navigation.frames.map_frame import MapFrame
from ..navigation.frames.poses import Pose
from ..navigation.frames.rotations import Vector
from ..navigation.measurements import Fix
from ..navigation.settings.node import NodeSettings
from . import cdr

COVARIANCE_TYPE_UNKNOWN, COVARIANCE_TYPE_KNOWN = 0, 3
_POSE = struct.Struct("7d")
_POSITION_AND_COVARIANCE = struct.Struct("3d32x3d24x3d24x3d")
_PLANAR_VARIANCE = 1e-6  # not zero, which would read as unknown
_UNKNOWN_VARIANCE = 1e6
_OFF_PLANE = [
    (start + 6 * row + column, _PLANAR_VARIANCE if row == column else 0.0)
    for start in (layout.POSE_COVARIANCE.start, layout.TWIST_COVARIANCE.start)
    for row in range(6)
    for column in range(6)
    if {row, column} & {2, 3, 4}
]
_SAME_DISTORTION_M = 100.0  # the grid turns by about 0.001° in this distance


class Outputs:
    """The messages of one estimate, in the settings' frames, and flat if they say `planar`."""

    def __init__(self, settings: NodeSettings) -> None:
        self.map_frame = settings.map_frame.lstrip("/")
        self.base_frame = settings.base_frame.lstrip("/")
        self._planar = settings.planar
        self._frames = cdr.odometry_frames(self.map_frame, self.base_frame)
        self._distortion: tuple[MapFrame, float, float, float, float] | None = None

    def packed(self, estimate: Estimate) -> bytes:
        """Pose and twist with their covariances."""
        return flattened(estimate.packed) if self._planar else estimate.packed[: ODOMETRY.size]

    def pose(self, estimate: Estimate) -> Pose:
        pose = _POSE.unpack_from(estimate.packed)
        return poses.flat(pose) if self._planar else pose

    def odometry(self, estimate: Estimate) -> bytes:
        """nav_msgs/Odometry."""
        return cdr.odometry(estimate.stamp_ns, self._frames, self.packed(estimate))

    def transform(self, estimate: Estimate) -> bytes:
        """tf2_msgs/TFMessage with map → base."""
        pose = self.pose(estimate)
        return cdr.transforms([(estimate.stamp_ns, self.map_frame, self.base_frame, pose)])

    def fix(self, estimate: Estimate) -> bytes | None:
        """sensor_msgs/NavSatFix of the base frame, never flattened; None without a datum."""
        frame = estimate.map_frame
        if frame is None:
            return None
        x, y, z, xx, xy, xz, _, yy, yz, _, _, zz = _POSITION_AND_COVARIANCE.unpack_from(
            estimate.packed
        )
        place = frame.to_geodetic(x, y, z)
        if not math.isfinite(sum(place)):  # dead reckoning has left the projection
            return None
        c, s = self._grid_to_true(frame, x, y, place)
        east = c * c * xx + 2 * c * s * xy + s * s * yy
        north = s * s * xx - 2 * c * s * xy + c * c * yy
        both = c * s * (yy - xx) + (c * c - s * s) * xy
        east_up, north_up = c * xz + s * yz, c * yz - s * xz
        covariance = (east, both, east_up, both, north, north_up, east_up, north_up, zz)
        return cdr.nav_sat_fix(
            estimate.stamp_ns, self.base_frame, place, covariance, COVARIANCE_TYPE_KNOWN
        )

    def accel(
        self, estimate: Estimate, before: Estimate | None, linear_mps2: Vector, variances: Vector
    ) -> bytes:
        """geometry_msgs/AccelWithCovarianceStamped. The angular part is the change of the rates."""
        values, spread = [*linear_mps2, 0.0, 0.0, 0.0], [*variances, *(_UNKNOWN_VARIANCE,) * 3]
        if before and (dt_s := (estimate.stamp_ns - before.stamp_ns) / 1e9) > 0:
            change = estimate.angular_velocity_base_radps - before.angular_velocity_base_radps
            values[3:] = change / dt_s
            spread[3:] = 2 * estimate.twist_covariance.diagonal()[3:] / dt_s**2
        if self._planar:
            tilt = _tilt(_POSE.unpack_from(estimate.packed))
            forward, left, _ = rotations.rotate(tilt, values[:3])
            values = [forward, left, 0.0, 0.0, 0.0, rotations.rotate(tilt, values[3:])[2]]
            spread[2:5] = (_PLANAR_VARIANCE,) * 3
        return cdr.accel(estimate.stamp_ns, self.base_frame, values, spread)

    def fix_in_map(
        self, fix: Fix, estimate: Estimate, lever_arm_m: Vector, default_sigma_m: float
    ) -> bytes | None:
        """nav_msgs/Odometry: where this fix alone puts the base frame. None if off the map."""
        frame = estimate.map_frame
        if frame is None:
            return None
        place = fix.latitude_deg, fix.longitude_deg, fix.height_m if fix.has_height else 0.0
        try:
            antenna_m = frame.to_map(*place)
        except ValueError:
            return None
        stated = fix.covariance_enu_m2
        if stated is not None and stated[0] > 0 and math.isfinite(sum(stated)):
            covariance_enu = np.reshape(stated, (3, 3))
        else:
            covariance_enu = np.diag([1.0, 1.0, 4.0]) * default_sigma_m**2
        c, s = self._grid_to_true(frame, *antenna_m[:2], place)
        to_grid = np.linalg.inv([[c, s, 0.0], [-s, c, 0.0], [0.0, 0.0, 1.0]])
        arm_m = rotations.rotate(_POSE.unpack_from(estimate.packed)[3:], lever_arm_m)
        swing_m2 = min(estimate.pose_covariance[5, 5], 1.0) * (arm_m[0] ** 2 + arm_m[1] ** 2)

        values = np.zeros(layout.ODOMETRY_SIZE)
        values[:7] = *np.subtract(antenna_m, arm_m), *rotations.IDENTITY
        values[layout.TWIST_COVARIANCE][::7] = _UNKNOWN_VARIANCE
        covariance = values[layout.POSE_COVARIANCE].reshape(6, 6)
        covariance[:3, :3] = to_grid @ covariance_enu @ to_grid.T
        covariance += np.diag([swing_m2, swing_m2, 0.0, *(_UNKNOWN_VARIANCE,) * 3])
        if self._planar or not fix.has_height:
            values[2] = covariance[2] = covariance[:, 2] = 0.0
            covariance[2, 2] = _PLANAR_VARIANCE if self._planar else _UNKNOWN_VARIANCE
        return cdr.odometry(fix.stamp_ns, self._frames, values.tobytes())

    def datum(self, stamp_ns: int, frame: MapFrame) -> bytes:
        """sensor_msgs/NavSatFix of the map's origin."""
        zeros = (0.0,) * 9
        return cdr.nav_sat_fix(
            stamp_ns, self.map_frame, frame.datum, zeros, COVARIANCE_TYPE_UNKNOWN
        )

    def _grid_to_true(
        self, frame: MapFrame, x_m: float, y_m: float, place: tuple[float, float, float]
    ) -> tuple[float, float]:
        """Cosine and sine of the grid's convergence, over its scale."""
        known = self._distortion
        if not (
            known
            and known[0] is frame
            and math.hypot(x_m - known[1], y_m - known[2]) < _SAME_DISTORTION_M
        ):
            angle, scale = frame.distortion(*place)
            known = frame, x_m, y_m, math.cos(angle) / scale, math.sin(angle) / scale
            self._distortion = known
        return known[3], known[4]


def flattened(packed: bytes) -> bytes:
    """The odometry of a level frame under the vehicle: x, y and yaw, and their rates."""
    values = list(ODOMETRY.unpack_from(packed))
    tilt = _tilt(tuple(values[:7]))
    forward, left, _ = rotations.rotate(tilt, values[layout.VELOCITY_BASE])
    yaw_rate = rotations.rotate(tilt, values[layout.ANGULAR_VELOCITY])[2]
    values[:7] = poses.flat(tuple(values[:7]))
    values[layout.VELOCITY_BASE] = forward, left, 0.0
    values[layout.ANGULAR_VELOCITY] = 0.0, 0.0, yaw_rate
    for index, value in _OFF_PLANE:
        values[index] = value
    return ODOMETRY.pack(*values)


def _tilt(pose: Pose) -> rotations.Quaternion:
    """Turns base axes into those of the level frame."""
    return rotations.compose(rotations.inverse(poses.flat(pose)[3:]), pose[3:])
