"""The output predictor: between two events the filters stand still, and the IMU carries them on.

Most samples come there, and need no decision. This is the short way for them, with the result that
the Localizer's long way would have.
"""

from __future__ import annotations

from collections import Counter

from .estimator import Estimator
from .filter.core import mixed_estimate
from .frames.estimate import Estimate
from .lifetime import Lifetime
from .sensors.imu.intake import ImuIntake, ImuSample
from .timing.stamps import Stream


class OutputPredictor:
    """For the samples after `last`, up to `until_ns`. Any other input or call outdates it."""

    def __init__(
        self, last: ImuSample, until_ns: int, life: Lifetime, estimator: Estimator,
        intake: ImuIntake, stream: Stream, counts: Counter[str],
    ) -> None:  # fmt: skip
        self._frame_id, self._sensor_name = last.frame_id, last.sensor_name
        self._offset_ns = life.imu_ns - last.stamp_ns  # to the clock in use
        self._sent_until_ns = until_ns - self._offset_ns
        self._life, self._intake, self._stream, self._counts = life, intake, stream, counts
        self._members, self._view, self._lead_ns = estimator.output()
        self._status, self._outcome = estimator.status, estimator.imu_outcome
        self._map_frame = life.origin.frame

    def covers(self, sample: ImuSample) -> bool:
        return (
            self._stream.stamp_ns < sample.stamp_ns < self._sent_until_ns
            and sample.frame_id == self._frame_id
            and sample.sensor_name == self._sensor_name
        )

    def take(self, sample: ImuSample, arrival_ns: int) -> Estimate | None:
        life, stream = self._life, self._stream
        stream.stamp_ns, stream.arrival_ns = sample.stamp_ns, arrival_ns
        life.imu_ns = stamp_ns = sample.stamp_ns + self._offset_ns
        self._counts[self._intake.take(sample, stamp_ns) or self._outcome] += 1
        packed = mixed_estimate(self._members, stamp_ns + self._lead_ns, self._view)
        if packed is None:
            self._sent_until_ns = 0
            life.give_up()
            return None
        life.output_ns = stamp_ns
        return Estimate(stamp_ns, self._status, packed, self._map_frame)
