"""The compiled navigation filter. `_filter.pyx` includes the other files, one job each."""

from typing import NamedTuple

from ._filter import (
    MOST_VALUES,
    CoreState,
    Filter,
    ImuBuffer,
    ImuFeed,
    Model,
    Motion,
    OutputPredictor,
    Quantity,
    SmoothTrack,
    View,
    are_alike,
    at_least,
    at_most,
    clamp,
    fuse_members,
    members_near,
    mixed_estimate,
    normalise_members,
    predict_members,
    set_members_walk,
    test_members,
    third_difference,
)

# Plain integers: arithmetic on an enum is too slow for the filter's loop.
GYRO_BIAS, ACCEL_BIAS = int(CoreState.GYRO_BIAS), int(CoreState.ACCEL_BIAS)
SKEW, GYRO_SCALE = int(CoreState.SKEW), int(CoreState.GYRO_SCALE)
FIRST_DECLARED = int(CoreState.FIRST_DECLARED)
TURN_RATE, ATTITUDE = int(CoreState.TURN_RATE), int(CoreState.ATTITUDE)
VELOCITY, POSITION = int(CoreState.VELOCITY), int(CoreState.POSITION)
YAW, STATE_SIZE = ATTITUDE + 2, int(CoreState.STATE_SIZE)


class Move(NamedTuple):
    """For `Filter.change`: target += factor × source, both being states."""

    target: int
    source: int
    factor: float


__all__ = [
    "MOST_VALUES",
    "Filter",
    "ImuBuffer",
    "ImuFeed",
    "Model",
    "Motion",
    "Move",
    "OutputPredictor",
    "Quantity",
    "SmoothTrack",
    "View",
    "are_alike",
    "at_least",
    "at_most",
    "clamp",
    "fuse_members",
    "members_near",
    "mixed_estimate",
    "normalise_members",
    "predict_members",
    "set_members_walk",
    "test_members",
    "third_difference",
]
