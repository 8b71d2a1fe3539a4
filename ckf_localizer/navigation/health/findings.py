"""What the Localizer can say: level, what is wrong and how it is known, what to do.

Here are the findings that concern any sensor or none. A kind of sensor adds its own by `declare`.
"""

from __future__ import annotations

import re

from .ledger import Finding

# fmt: off
CATALOGUE: dict[str, tuple[str, str, str]] = {
    # Start and restart
    "reset": ("warning", "The filter starts again: {0}.", ""),
    "realigned": ("warning",
        "Attitude is found anew, because {0}. Position goes on from the other sensors.", ""),
    "dead_reckoning": ("warning",
        "No fix has been fused for {0:.0f} s: dead reckoning, and the covariance grows.",
        "If the sky is clear, check the receiver and the counts of refused fixes."),
    "dead_reckoning/pose": ("warning",
        "No pose in the map has been fused for {0:.0f} s: dead reckoning, and the covariance "
        "grows.", "Check the node that gives them, and the counts of refused ones."),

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
        "The {sensor} messages keep arriving later than the history of {0:g} s, and are dropped.",
        "Raise history, or find what holds them up."),
    "over_rate": ("warning",
        "The {sensor} messages come faster than the limit of {0} a second; the excess is dropped.",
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

    # Any sensor
    "unknown_covariance": ("warning",
        "The {sensor} messages state no usable covariance, so a default sigma of {0:g} is used.",
        "Set {1} to the sensor's real error."),
    "unknown_covariance/set": ("info",
        "The {sensor} messages state no usable covariance, so {1} is used: {0:g}.", ""),
    "unusable": ("warning",
        "For {0:.0f} s the {sensor} messages have held nothing usable: NaN, a huge value or "
        "variance, or a frame that points the wrong way.",
        "Check the driver, and the frame's static transform."),
    "gave_way": ("warning",
        "Reset of {0}: the {sensor} messages steadily disagreed with the filter by {1}, and it now "
        "follows them.", ""),
    "disagrees": ("warning",
        "The {sensor} messages keep contradicting the other sensors, by {0}; they are dropped "
        "until they agree.", "{1}"),
    "sensor_error": ("error",
        "The model of {sensor} failed, and its messages are dropped: {0}",
        "Correct its class."),
}
# fmt: on
_USUAL_SENSOR: dict[str, str] = {}


def declare(code: str, level: str, message: str, remedy: str, sensor: str = "") -> None:
    """`sensor` is the one that the words mean; said of another, they follow that one's name.

    `code/case` gives a code other words and another level for one case.
    """
    if code in CATALOGUE:
        raise ValueError(f"the finding {code} is declared twice")
    CATALOGUE[code] = level, message, remedy
    if sensor:
        _USUAL_SENSOR[code] = sensor


def finding(code: str, sensor: str, stamp_ns: int, *values: object) -> Finding:
    level, message, remedy = CATALOGUE[code]
    text = message.format(*values, sensor="IMU" if sensor == "imu" else sensor)
    if _USUAL_SENSOR.get(code, sensor) != sensor:
        text = f"{sensor}: {text}"
    remedy = re.sub(r"\[[-+\de., ]*[.e][-+\de., ]*\]", _as_yaml_floats, remedy.format(*values))
    return Finding(code.partition("/")[0], level, text, remedy, sensor, stamp_ns)


def _as_yaml_floats(found: re.Match[str]) -> str:
    """ROS refuses a list that mixes 1 with 0.5, and YAML takes 8e-06 for text."""
    return re.sub(r"(?<=[\[ ])(-?\d+)(?=[e,\]])", r"\1.0", found[0])
