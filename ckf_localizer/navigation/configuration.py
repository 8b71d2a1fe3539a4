"""Every setting, declared once. ROS parameters, `-p` options and the docs come from here."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from typing import Any

from .settings.declaration import Declaration, SettingsError, setting, unknown_name
from .settings.node import NodeSettings

Triple = tuple[float, ...]
HEIGHT_LIMITS_M = (-12_000.0, 100_000.0)


@dataclasses.dataclass(frozen=True, kw_only=True)
class Settings(NodeSettings):
    """Checked settings. The parameter `gps.delay` is the attribute `gps_delay`."""

    # fmt: off
    model: str = setting(
        "model", "coordinated_turn", "Motion model.", choices=("coordinated_turn", "inertial"))
    vehicle: str = setting(
        "vehicle", "generic", "Kind of vehicle; it only adds constraints.",
        choices=("generic", "car", "rover", "multirotor", "fixed_wing"))
    projection: str = setting(
        "projection", "utm", "Map axes: the UTM grid, or true east and north at the datum.",
        choices=("utm", "local"))
    datum: Triple = setting(
        "datum", (), "Latitude, longitude and height of the map's origin. Unset: the first fixes "
        "that agree.", unit="deg, deg, m", limits=HEIGHT_LIMITS_M)
    history: float = setting(
        "history", 3.0, "How late a measurement may be and still be fused at its own stamp.",
        unit="s", limits=(0.1, 30.0))

    imu_rpy_deg: Triple = setting(
        "imu.rpy_deg", (), "Roll, pitch and yaw of the IMU in the base frame. Unset: from TF.",
        unit="deg", limits=(-360.0, 360.0))
    imu_lever_arm: Triple = setting(
        "imu.lever_arm", (), "Position of the IMU in the base frame. Unset: from TF.",
        unit="m", limits=(-100.0, 100.0))
    imu_gyro_scale: Triple = setting(
        "imu.gyro_scale", (1.0, 1.0, 1.0), "Factor on each gyro axis, to mend its unit or sign.",
        limits=(-1000.0, 1000.0))
    imu_accel_scale: Triple = setting(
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

    gps_lever_arm: Triple = setting(
        "gps.lever_arm", (), "Position of the antenna in the base frame. Unset: from TF.",
        unit="m", limits=(-100.0, 100.0))
    gps_delay: float = setting(
        "gps.delay", 0.0, "How long before its stamp a fix or heading was true.",
        unit="s", limits=(-2.5, 2.5))
    gps_velocity_delay: float = setting(
        "gps.velocity_delay", 0.0, "How long before its stamp a GNSS velocity was true.",
        unit="s", limits=(-2.5, 2.5))
    gps_min_status: int = setting(
        "gps.min_status", 0, "Least NavSatStatus that is used. -2 also takes fixes whose status "
        "was never set; no-fix (-1) is never used.", limits=(-2, 2), live=True)
    gps_default_sigma: float = setting(
        "gps.default_sigma", 2.5, "Horizontal error of a fix that states none; twice that in "
        "height.", unit="m", limits=(1e-3, 1000.0), live=True)
    gps_sigma_scale: float = setting(
        "gps.sigma_scale", 1.0, "Factor on the error that fixes state.",
        limits=(1e-3, 1000.0), live=True)
    gps_drift_time: float = setting(
        "gps.drift_time", 60.0, "Time constant of the slow part of a fix's error.",
        unit="s", limits=(1.0, 3600.0), live=True)
    gps_velocity_sigma: float = setting(
        "gps.velocity_sigma", 0.2, "Error of a GNSS velocity that states none.",
        unit="m/s", limits=(1e-3, 100.0), live=True)
    gps_heading_sigma_deg: float = setting(
        "gps.heading_sigma_deg", 2.0, "Error of a dual-antenna heading that states none.",
        unit="deg", limits=(0.01, 30.0), live=True)

    wheel_delay: float = setting(
        "wheel.delay", 0.0, "How long before its stamp a wheel speed was true.",
        unit="s", limits=(-2.5, 2.5))
    wheel_sigma: float = setting(
        "wheel.sigma", 0.1, "Error of a wheel speed that states none.",
        unit="m/s", limits=(1e-3, 100.0), live=True)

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
        "gate.patience", 10.0, "How long a sensor may steadily disagree before the filter gives "
        "way to it.", unit="s", limits=(0.5, 120.0), live=True)
    # fmt: on

    def __post_init__(self) -> None:
        for declaration in DECLARATIONS.values():
            value = declaration.checked(getattr(self, declaration.attribute))
            object.__setattr__(self, declaration.attribute, value)
        if self.datum and (abs(self.datum[0]) > 90 or abs(self.datum[1]) > 180):
            raise SettingsError(
                "datum must be a latitude from -90 to 90, a longitude from -180 to 180 and a "
                f"height, not {list(self.datum)}"
            )

    def updated(self, parameters: Mapping[str, Any]) -> Settings:
        """A copy with parameters changed, given by their dotted names."""
        for name in parameters:
            if name not in DECLARATIONS:
                raise SettingsError(unknown_name(str(name), DECLARATIONS))
        changes = {DECLARATIONS[name].attribute: value for name, value in parameters.items()}
        return dataclasses.replace(self, **changes)


DECLARATIONS: dict[str, Declaration] = {
    field.metadata["declaration"].name: field.metadata["declaration"]
    for field in dataclasses.fields(Settings)
}
