"""Fault detection: whether the fixes are predicted better without the IMU than with it."""

from __future__ import annotations

import math

from ...filter.bank import Bank
from ...filter.context import Context, Rewindable
from ...filter.core import at_least, at_most, clamp
from ...filter.hypotheses import Hypotheses
from ...health.findings import declare
from ..gnss.fix import FixEvent
from ..gnss.fix_channel import SLACK_M, FixChannel
from .fault_isolation import LONGEST_NS, FaultIsolation, Start

# Log odds, summed over fixes.
SUSPECT, MOST_SUSPICION, PROVEN = 12.0, 25.0, 10.0
MOST_PER_FIX, MOST_PER_S = 6.0, 12.0  # the misses of one second are mostly one miss
ALLOWANCE_PER_S = 1.0  # kinematic bends more easily to an error of the fixes, and gains this by it
HARMLESS = 0.4  # of a fix's stated sigma: a smaller miss says little against the IMU
TOWN_DOUBT = 20.0  # fixes that have lately scattered are the likelier culprit
RELAPSE_NS = 30 * 10**9
ODD_LEVEL, ODD_UNREST_RADPS = 2, 3.0  # of noise, and of turning to and fro: worth an audit
MISFIT_GAIN, MOST_MISFIT = 0.2, 2.0
UNFELT_MPS2 = 5.0

# fmt: off
declare(
    "imu_contradicts", "warning",
    "The fixes are predicted better without the IMU than with it, so it is set aside until "
    "it agrees again.",
    "Check its mounting (imu.rpy_deg), its gyro's units and signs (imu.gyro_scale), and "
    "gps.delay.")
# fmt: on


class ImuFaultDetector(Rewindable):
    """Sets the IMU aside while it makes the track worse, and has the cause looked for.

    Where fixes are too smooth to raise suspicion, an IMU that behaves oddly gets an audit: the
    cause is looked for all the same, while it stays in use.
    """

    def __init__(self, context: Context) -> None:
        self.context = context
        self.suspicion = self.credit = 0.0
        self.isolation: FaultIsolation | None = None
        self.weighed_ns = self.next_audit_ns = self.audits = 0
        self.lost_ns = self.doubted_ns = -RELAPSE_NS
        self.misfit = 1.0  # fading mean of the driven filter's squared innovation, in sigmas
        self.is_faulty = False

    def copy(self) -> ImuFaultDetector:
        other = super().copy()
        other.isolation = self.isolation and self.isolation.copy()
        return other

    @property
    def _is_on_probation(self) -> bool:
        """A fresh start fits any gyro on a straight road, so a relapse is expected."""
        return self.weighed_ns - max(self.doubted_ns, self.lost_ns) < RELAPSE_NS

    def weigh(
        self,
        hypotheses: Hypotheses,
        plane: FixChannel,
        fix: FixEvent,
        start: Start,
    ) -> None:
        """After a fix. `start` makes the rivals of the driven filter."""
        if hypotheses.driven is None or len(plane.log_likelihoods) < 2 or not _is_fit(plane, fix):
            return
        stamp_ns, own = fix.stamp_ns, 0 if hypotheses.imu_is_trusted else 1
        step_s, self.weighed_ns = at_most((stamp_ns - self.weighed_ns) * 1e-9, 0.5), stamp_ns
        driven, kinematic = plane.log_likelihoods[own], plane.log_likelihoods[1 - own]
        lead = _limited(driven - kinematic)
        self.credit = clamp(self.credit + lead, 0.0, 2 * PROVEN)
        hypotheses.imu_is_proven = self.credit > PROVEN and not self._is_on_probation
        self.misfit += MISFIT_GAIN * (at_most(plane.distances[own] / 2, 10.0) - self.misfit)
        if lead < 0:
            blame = self._blame(hypotheses, hypotheses.driven, plane, fix)
            lead = at_least(blame * (driven - kinematic), -MOST_PER_S * step_s)
        self.suspicion -= lead + ALLOWANCE_PER_S * step_s
        self.suspicion = clamp(self.suspicion, 0.0, MOST_SUSPICION)

        if hypotheses.rivals and self.isolation:
            leads = [_limited(each - kinematic) for each in (driven, *plane.log_likelihoods[2:])]
            cause = self.isolation.weigh(hypotheses, stamp_ns, leads)
            if cause.is_gyro:
                hypotheses.replace_driven(None)
                self.is_faulty = True
            if any(cause):
                self.clear_suspicion()
        elif self.suspicion >= SUSPECT or self._calls_for_audit(hypotheses.driven, stamp_ns):
            self.isolation = FaultIsolation(self.context, hypotheses, stamp_ns, start)
        elif hypotheses.imu_is_trusted:
            self.isolation = None
        self._follow_suspicion(hypotheses)

    def takes_up_loss(self, hypotheses: Hypotheses, stamp_ns: int) -> bool:
        """Roll and pitch are lost. True if that is soon after the last time: the IMU's fault."""
        if stamp_ns - self.context.imu.clipped_ns < RELAPSE_NS:
            return False
        relapse, self.lost_ns = stamp_ns - self.lost_ns < RELAPSE_NS, stamp_ns
        if relapse:
            self.suspicion = MOST_SUSPICION
            self._follow_suspicion(hypotheses)
        return relapse

    def clear_suspicion(self) -> None:
        self.suspicion = self.credit = 0.0
        self.context.clear("imu_contradicts", "imu")

    def _blame(
        self, hypotheses: Hypotheses, driven: Bank, plane: FixChannel, fix: FixEvent
    ) -> float:
        """From 0 to 1: how far a fix that favours the kinematic filter speaks against the IMU."""
        if hypotheses.is_standing(fix.stamp_ns):
            return 0.0  # the zero-velocity update predicted it, not the IMU
        if self._unfelt_turn_mps2(hypotheses, fix.stamp_ns) > UNFELT_MPS2:
            return 1.0
        if self.misfit < MOST_MISFIT and driven.members[0].level < ODD_LEVEL:
            return 0.0  # it is merely less sharp, as at a crawl
        # A receiver that smooths its own wander makes small misses with any IMU.
        harmless = (HARMLESS * fix.plane.sigma_m) ** 2 / plane.miss.variance_m2[0]
        return 1 / (1 + harmless + TOWN_DOUBT * plane.errors.sizes.in_town)

    def _unfelt_turn_mps2(self, hypotheses: Hypotheses, stamp_ns: int) -> float:
        """On wheels, the accelerometer must feel the turn that the gyro reads."""
        mean = self.context.vehicle.wheeled and self.context.imu.mean(
            stamp_ns - 5 * 10**8, stamp_ns
        )
        if not mean:
            return 0.0
        speed_mps, sigma_mps = hypotheses.kinematic.members[0].speed
        return max(speed_mps - 2 * sigma_mps, 0.0) * math.hypot(*mean[:3]) - math.hypot(*mean[3:5])

    def _calls_for_audit(self, driven: Bank, stamp_ns: int) -> bool:
        if stamp_ns < self.next_audit_ns:
            return False
        self.next_audit_ns = stamp_ns + 10**9
        unrest_radps = self.context.imu.unrest(stamp_ns, 10**8, 10)[0]
        if driven.members[0].level < ODD_LEVEL and not ODD_UNREST_RADPS < unrest_radps < math.inf:
            return False
        self.audits += 1
        self.next_audit_ns = stamp_ns + LONGEST_NS * 4 ** (self.audits - 1)  # they are not cheap
        return True

    def _follow_suspicion(self, hypotheses: Hypotheses) -> None:
        mend_lead = self.isolation.mend_lead if hypotheses.rivals and self.isolation else 0.0
        if mend_lead > 2 * SUSPECT:  # it is only unclear which mend
            self.suspicion = MOST_SUSPICION
        if not hypotheses.imu_is_trusted:
            self.doubted_ns = self.weighed_ns
        limit = SUSPECT / 3 if self._is_on_probation else SUSPECT
        if hypotheses.imu_is_trusted and self.suspicion > limit:
            self.suspicion = max(self.suspicion, SUSPECT)
            hypotheses.imu_is_trusted = False
            self.context.report("imu_contradicts", "imu")
        elif not (
            hypotheses.imu_is_trusted or self.suspicion > SUSPECT / 4 or mend_lead > SUSPECT / 2
        ):
            hypotheses.imu_is_trusted = True
            self.context.clear("imu_contradicts", "imu")
        hypotheses.regroup()


def _is_fit(plane: FixChannel, fix: FixEvent) -> bool:
    """To be a witness: poor fixes accuse nobody."""
    sizes = plane.errors.sizes
    return sizes.solutions[0].is_settled and sizes.multipath_m < SLACK_M + fix.plane.sigma_m


def _limited(lead: float) -> float:
    return min(lead, MOST_PER_FIX) if lead > -MOST_PER_FIX else -MOST_PER_FIX
