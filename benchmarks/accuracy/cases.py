"""The cases of a recording: with or without outages, and with or without its aiding sensors."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .recording import Array, Mask, Recording, Stream

SETTLE_S = 10.0  # not scored
FIRST_OUTAGE_S, OUTAGE_S, OUTAGE_PERIOD_S = 40.0, 20.0, 50.0
IMU_GAP_S = 0.05  # no estimate is asked for further than this from an IMU sample


@dataclass(frozen=True)
class Case:
    recording: Recording
    outages: bool
    aided: bool

    @property
    def name(self) -> str:
        condition = ("outage" if self.outages else "plain") + ("_aided" if self.aided else "")
        return f"{self.recording.name}.{condition}"

    def given(self) -> Recording:
        """With only those sensors that the localizer gets. An outage takes GNSS velocity too."""
        whole = self.recording
        given = replace(whole, fixes=self._outside_outages(whole.fixes))
        if not self.aided:
            return replace(given, velocity=None, wheel=None, pressure=None)
        return replace(given, velocity=whole.velocity and self._outside_outages(whole.velocity))

    def scored(self) -> Stream:
        """The part of the reference that counts: where there are outages, only those."""
        reference, imu, fixes = self.recording.reference, self.recording.imu, self.recording.fixes
        t_s = reference.t_s
        kept = (t_s > max(fixes.t_s[0], imu.t_s[0]) + SETTLE_S) & (t_s < imu.t_s[-1])
        kept &= imu.gap_s(t_s) < IMU_GAP_S
        return reference.where(kept & self._in_outage(t_s) if self.outages else kept)

    def _outside_outages(self, stream: Stream) -> Stream:
        return stream.where(~self._in_outage(stream.t_s)) if self.outages else stream

    def _in_outage(self, t_s: Array) -> Mask:
        elapsed_s = t_s - self.recording.fixes.t_s[0] - FIRST_OUTAGE_S
        return (elapsed_s >= 0) & (np.mod(elapsed_s, OUTAGE_PERIOD_S) < OUTAGE_S)


def cases_of(recording: Recording) -> list[Case]:
    return [Case(recording, outages, aided) for outages in (False, True) for aided in (False, True)]
