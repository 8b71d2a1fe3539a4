"""Everything that the Localizer can say: level, what is wrong and how it is known, what to do."""

from __future__ import annotations

from .ledger import Finding

# fmt: off
CATALOGUE: dict[str, tuple[str, str, str]] = {
    # Start and restart
    "datum": ("info",
        "The datum is at latitude {0:.9f}, longitude {1:.9f}, height {2:.3f} m ({3}).",
        "To keep this map, set datum: [{0:.9f}, {1:.9f}, {2:.3f}]"),
    "beyond_utm": ("warning",
        "Latitude {0:.1f} is beyond UTM, so the map uses the local projection.",
        "Set projection: local to say that this is meant."),
    "no_agreement": ("error",
        "No three fixes in a row agree on where the vehicle is, so there is no output yet.",
        "Look for several publishers on the fix topic, or a driver that misreads the position."),
    "off_map": ("error",
        "Fixes are refused: {0}.", "Correct or unset datum."),
    "reset": ("warning", "The filter starts again: {0}.", ""),
    "realigned": ("warning",
        "Attitude is found anew, because {0}. Position goes on from the fixes.", ""),
    "dead_reckoning": ("warning",
        "No fix has been fused for {0:.0f} s: dead reckoning, and the covariance grows.",
        "If the sky is clear, check the receiver and the counts of refused fixes."),
    "bad_initial_pose": ("warning",
        "An initial pose was refused: it is not finite or lies off the map.", "Send it again."),

    # Time
    "clock_offset": ("warning",
        "The {sensor} stamps are steadily {0:.2f} s {1} the clock in use: a clock offset, which "
        "is removed as well as arrival times allow.",
        "Stamp all sensors from one clock."),
    "zero_stamps": ("warning",
        "Every {sensor} stamp is zero, so arrival time is used.",
        "Fill header.stamp in the driver."),
    "stuck_stamps": ("warning",
        "The {sensor} stamps keep repeating, straying or running backwards; those messages are "
        "dropped.",
        "Look for a second publisher on the topic, or a driver with a coarse or stopped clock."),
    "too_late": ("warning",
        "{sensor} messages keep arriving later than the history of {0:g} s, and are dropped.",
        "Raise history, or find what holds them up."),
    "over_rate": ("warning",
        "{sensor} messages come faster than the limit of {0} a second; the excess is dropped.",
        "Lower the driver's rate."),

    # Mountings
    "missing_frame": ("warning",
        "Frame '{0}' of the {sensor} messages is not linked to '{1}' on /tf_static, so the sensor "
        "is taken to be at '{1}' with the same axes.",
        "Publish that static transform{2}."),
    "two_frames": ("warning",
        "The {sensor} messages come in frame '{0}' as well as '{1}', which is mounted elsewhere; "
        "they are dropped while '{1}' keeps coming.",
        "Give each sensor a topic of its own."),
    "bad_transform": ("warning",
        "The static transform from '{0}' to '{1}' is ignored: {2}.", "Correct its publisher."),

    # Fixes and other aiding
    "no_fix": ("warning",
        "The receiver reports no fix (status -1, or no valid position).",
        "Wait for satellites, or check the antenna."),
    "status_unset": ("error",
        "Fixes have status -2, which means that their publisher never set it; they are refused.",
        "Set status.status in the driver, or gps.min_status: -2."),
    "low_status": ("warning",
        "Fixes with status {0} are refused, as gps.min_status is {1}.",
        "Lower gps.min_status to use them."),
    "unknown_covariance": ("warning",
        "The {sensor} messages state no usable covariance, so a default sigma of {0:g} is used.",
        "Set {1} to the sensor's real error."),
    "bad_covariance": ("warning",
        "The covariance of the fixes is not positive definite, so only its diagonal is used.",
        "Correct the driver."),
    "huge_covariance": ("warning",
        "Fixes state a horizontal error of a kilometre or more, and are refused.",
        "Wait for satellites, or correct the driver's covariance."),
    "unusable": ("warning",
        "For {0:.0f} s the {sensor} messages have held nothing usable: NaN, a huge value or "
        "variance, or a frame that points the wrong way.",
        "Check the driver, and the frame's static transform."),
    "no_height": ("warning",
        "Fixes carry no usable height, so z is only carried along and its variance grows.",
        "With NMEA, enable GGA sentences."),
    "understated_error": ("warning",
        "Fixes state a sigma of {0:.2f} m but err by at least {1:.2f} m; they are weighted by "
        "that.",
        "Correct the driver's covariance, or set gps.sigma_scale: {2:.1f}."),
    "fix_jump": ("warning",
        "The fixes jumped {0:.1f} m away from the track (outliers, or multipath); the jump is not "
        "followed unless it lasts.", ""),
    "two_sources": ("warning",
        "Fixes keep switching between two tracks {0:.1f} m apart; one of them is refused.",
        "Look for two publishers on the fix topic."),
    "frozen_fix": ("warning",
        "The same position keeps coming with fresh stamps while the vehicle moves: the fix is "
        "frozen, and the repeats are refused.",
        "Check the receiver's link, and that the driver publishes each fix once."),
    "gave_way": ("warning",
        "Reset of {0}: the {sensor} messages steadily disagreed with the filter by {1}, and it now "
        "follows them.", ""),
    "disagrees": ("warning",
        "The {sensor} messages keep contradicting the other sensors, by {0}; they are dropped "
        "until they agree.", "{1}"),

    # IMU
    "imu_silent": ("warning",
        "The IMU has been silent for {0:.1f} s; output goes on from the fixes.",
        "Check its driver and cable."),
    "imu_incomplete": ("error",
        "The IMU messages carry no usable {0}, so the IMU is set aside.",
        "Use a topic with both angular_velocity and linear_acceleration."),
    "imu_accel_units": ("error",
        "The accelerometer reads {0:.2f} where gravity is 9.81 m/s²: its units are wrong{1}. The "
        "IMU is set aside.",
        "Set imu.accel_scale: [{2:.5g}, {2:.5g}, {2:.5g}]."),
    "imu_no_gravity": ("error",
        "The accelerometer reads {0:.2f} m/s² on average: gravity has been removed. The IMU is "
        "set aside.",
        "Use the driver's raw acceleration, or set imu.gravity_removed: true."),
    "imu_mounting": ("error",
        "Gravity reads along {0} of the base frame instead of +z: the IMU's mounting is not the "
        "one given, or the sign of its acceleration is reversed. The IMU is set aside.",
        "Publish its static transform, or set imu.rpy_deg: [{1:.0f}, {2:.0f}, YAW], with the yaw "
        "at which it is mounted; for the sign, imu.accel_scale: [-1.0, -1.0, -1.0]."),
    "imu_turned": ("error",
        "The motion shows the IMU turned by about {0}° about the vertical from the mounting given. "
        "The IMU is set aside.",
        "Correct its static transform, or set imu.rpy_deg: [{1}, {2}, {3}]."),
    "imu_contradicts": ("warning",
        "The fixes are predicted better without the IMU than with it, so it is set aside until "
        "it agrees again.",
        "Check its mounting (imu.rpy_deg), its gyro's units and signs (imu.gyro_scale), and "
        "gps.delay."),
    "imu_gyro_units": ("error",
        "The gyro fits the fixes only when read as deg/s: its units are wrong. The IMU is set "
        "aside.", "Set imu.gyro_scale: {0}."),
    "imu_gyro_sign": ("error",
        "The gyro fits the fixes only with the sign of its {1} reversed. The IMU is set aside.",
        "Set imu.gyro_scale: {0}."),
    "orientation_false": ("warning",
        "The IMU's orientation contradicts its own {0}, by {1:.0f}°, and is dropped.",
        "Correct the driver, or set imu.orientation: ignore."),
    "orientation_yaw": ("warning",
        "The IMU's own yaw is {0:.0f}° from the yaw that the motion shows, and is dropped.",
        "Yaw must be 0 at east, counter-clockwise. Correct the driver, or set "
        "imu.declination_deg."),
}
# fmt: on


def finding(code: str, sensor: str, stamp_ns: int, *values: object) -> Finding:
    level, message, remedy = CATALOGUE[code]
    text = message.format(*values, sensor="IMU" if sensor == "imu" else sensor)
    return Finding(
        code, level, text[0].upper() + text[1:], remedy.format(*values), sensor, stamp_ns
    )
