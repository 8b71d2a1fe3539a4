"""The compiled navigation filter. `_filter.pyx` includes the other files, one job each."""

from ._filter import (
    Filter,
    ImuBuffer,
    Motion,
    Reading,
    SmoothTrack,
    State,
    fuse_members,
    mixed_estimate,
    normalise_members,
    predict_members,
    test_members,
)

# Plain integers: arithmetic on an enum is too slow for the filter's loop.
GYRO_BIAS, ACCEL_BIAS = int(State.GYRO_BIAS), int(State.ACCEL_BIAS)
SKEW = int(State.SKEW)
DRIFT, JUMP = int(State.DRIFT), int(State.JUMP)
MOUNT, AXLE, WHEEL_SCALE = int(State.MOUNT), int(State.AXLE), int(State.WHEEL_SCALE)
ORIENTATION_ERROR, TURN_RATE = int(State.ORIENTATION_ERROR), int(State.TURN_RATE)
ATTITUDE, VELOCITY, POSITION = int(State.ATTITUDE), int(State.VELOCITY), int(State.POSITION)
YAW = ATTITUDE + 2

__all__ = [
    "Filter",
    "ImuBuffer",
    "Motion",
    "Reading",
    "SmoothTrack",
    "fuse_members",
    "mixed_estimate",
    "normalise_members",
    "predict_members",
    "test_members",
]
