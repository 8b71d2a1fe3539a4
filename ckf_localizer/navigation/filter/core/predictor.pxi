# The output predictor: between two events the filters stand still, and the IMU carries them on.
# Most samples come there and need no decision, so this is a short way to what the Localizer gives.

from cpython.dict cimport PyDict_SetItem

from ckf_localizer.navigation.frames.estimate import Estimate


@cython.final
cdef class OutputPredictor:
    """For samples like `last`, which gave `estimate`, with stamps after it and before `until_ns`.

    `members`, `view` and `lead_ns` made that estimate. Each sample adds one to `counts[outcome]`.
    """

    cdef readonly object sent_ns, arrival_ns  # of the last sample that it took, or of `last`
    cdef readonly int64_t stamp_ns  # the same, on the clock in use
    cdef int64_t offset_ns, lead_ns
    cdef object kind, frame_id, sensor_name, sent_until_ns, status, map_frame, counts, outcome
    cdef list members
    cdef View view
    cdef ImuFeed feed
    cdef ImuBuffer buffer

    def __cinit__(
        self, last, arrival_ns, estimate, until_ns, ImuFeed feed not None, ImuBuffer buffer not None,
        list members not None, View view not None, int64_t lead_ns, counts, outcome,
    ):
        self.kind, self.frame_id, self.sensor_name = type(last), last.frame_id, last.sensor_name
        self.sent_ns, self.arrival_ns, self.stamp_ns = last.stamp_ns, arrival_ns, estimate.stamp_ns
        self.offset_ns = self.stamp_ns - <int64_t> self.sent_ns
        self.sent_until_ns = until_ns - self.offset_ns
        self.status, self.map_frame = estimate.status, estimate.map_frame
        self.feed, self.buffer, self.counts, self.outcome = feed, buffer, counts, outcome
        self.members, self.view, self.lead_ns = members, view, lead_ns

    def take(self, item, arrival_ns):
        """The estimate; or None, with nothing changed, for an input that must go the long way."""
        if type(item) is not self.kind:
            return None
        sent_ns = item.stamp_ns
        if not (
            self.sent_ns < sent_ns < self.sent_until_ns
            and item.frame_id == self.frame_id and item.sensor_name == self.sensor_name
        ):
            return None
        cdef int64_t stamp_ns = <int64_t> sent_ns + self.offset_ns
        if not self.feed.push(self.buffer, stamp_ns, item.gyro_radps, item.accel_mps2):
            return None
        values = mixed_estimate(self.members, stamp_ns + self.lead_ns, self.view)
        if values is None:
            self.buffer.end -= 1
            return None
        self.sent_ns, self.arrival_ns, self.stamp_ns = sent_ns, arrival_ns, stamp_ns
        PyDict_SetItem(self.counts, self.outcome, self.counts[self.outcome] + 1)  # Counter's is slow
        estimate = Estimate.__new__(Estimate)  # its __init__ would cost a tenth of all this
        estimate.stamp_ns, estimate.status = stamp_ns, self.status
        estimate.packed, estimate.map_frame = values, self.map_frame
        return estimate
