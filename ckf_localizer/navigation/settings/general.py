"""The settings of the filter, and of the IMU that drives it."""

from __future__ import annotations

from dataclasses import dataclass

from .declaration import setting
from .node import NodeSettings

Three = tuple[float, ...]  # or none, where that means unset
HEIGHT_LIMITS_M = (-12_000.0, 100_000.0)


@dataclass(frozen=True, kw_only=True)
class GeneralSettings(NodeSettings):
    # fmt: off
    model: str = setting(
        "model", "coordinated_turn", "Motion model.", choices=("coordinated_turn", "inertial"))
    vehicle: str = setting(
        "vehicle", "generic", "Kind of vehicle; it only adds constraints.",
        choices=("generic", "car", "rover", "multirotor", "fixed_wing"))
    projection: str = setting(
        "projection", "utm", "Map axes: the UTM grid, or true east and north at the datum.",
        choices=("utm", "local"))
    datum: Three = setting(
        "datum", (), "Latitude, longitude and height of the map's origin. Unset: the first fixes "
        "that agree.", unit="deg, deg, m", limits=HEIGHT_LIMITS_M)
    history: float = setting(
        "history", 3.0, "How late a measurement may be and still be fused at its own stamp.",
        unit="s", limits=(0.1, 30.0))

    topics_imu: str = setting("topics.imu", "imu/data", "Topic of the IMU, or none.")
    imu_rpy_deg: Three = setting(
        "imu.rpy_deg", (), "Roll, pitch and yaw of the IMU in the base frame. Unset: from TF.",
        unit="deg", limits=(-360.0, 360.0))
    imu_lever_arm: Three = setting(
        "imu.lever_arm", (), "Position of the IMU in the base frame. Unset: from TF.",
        unit="m", limits=(-100.0, 100.0))
    imu_gyro_scale: Three = setting(
        "imu.gyro_scale", (1.0, 1.0, 1.0), "Factor on each gyro axis, to mend its unit or sign.",
        limits=(-1000.0, 1000.0))
    imu_accel_scale: Three = setting(
        "imu.accel_scale", (1.0, 1.0, 1.0), "Factor on each accelerometer axis, likewise.",
        limits=(-1000.0, 1000.0))
    imu_gravity_removed: bool = setting(
        "imu.gravity_removed", False, "The driver removes gravity: put it back, by the IMU's "
        "orientation.")
    imu_orientation: str = setting(
        "imu.orientation", "auto", "Use of the IMU's own attitude. auto: its yaw is a hint until "
        "motion confirms it. trust: start from its yaw. ignore: do not use it.",
        choices=("auto", "trust", "ignore"))
    imu_declination_deg: float = setting(
        "imu.declination_deg", 0.0, "Magnetic declination for the IMU's yaw, east positive.",
        unit="deg", limits=(-180.0, 180.0))
    imu_gyro_noise: float = setting(
        "imu.gyro_noise", 3e-4, "Least gyro noise; measured vibration adds to it.",
        unit="rad/s/√Hz", limits=(1e-7, 1.0), live=True)
    imu_accel_noise: float = setting(
        "imu.accel_noise", 0.01, "Least accelerometer noise; measured vibration adds to it.",
        unit="m/s²/√Hz", limits=(1e-5, 10.0), live=True)
    imu_gyro_bias_walk: float = setting(
        "imu.gyro_bias_walk", 5e-5, "How fast the gyro's bias wanders.",
        unit="rad/s/√s", limits=(1e-9, 0.1), live=True)
    imu_accel_bias_walk: float = setting(
        "imu.accel_bias_walk", 1e-3, "How fast the accelerometer's bias wanders.",
        unit="m/s²/√s", limits=(1e-7, 1.0), live=True)

    motion_accel_noise: float = setting(
        "motion.accel_noise", 1.0, "Typical manoeuvre noise when there is no IMU to tell.",
        unit="m/s²/√Hz", limits=(1e-3, 100.0), live=True)
    motion_turn_noise: float = setting(
        "motion.turn_noise", 0.1, "Typical change of turn rate when there is no IMU to tell.",
        unit="rad/s/√s", limits=(1e-4, 10.0), live=True)
    motion_standstill: bool = setting(
        "motion.standstill", True, "Hold position and yaw while the vehicle is seen to stand "
        "still.", live=True)

    gate_probability: float = setting(
        "gate.probability", 0.9999, "Share of good measurements that pass the gate.",
        limits=(0.9, 1 - 1e-12), live=True)
    gate_patience: float = setting(
        "gate.patience", 10.0, "The longest that a sensor may steadily disagree on the move. Then "
        "fixes and headings win, and other sensors are dropped.",
        unit="s", limits=(0.5, 120.0), live=True)
    # fmt: on
