"""Whether the IMU can be right, as the fixes judge it; and if not, what would mend its gyro."""

from __future__ import annotations

import math
from collections.abc import Callable

from ...filter.bank import Bank
from ...filter.context import Context, Rewindable
from ...filter.hypotheses import Hypotheses
from ...frames import rotations
from ...frames.rotations import Numbers
from ...health.findings import declare

# Log odds, summed over fixes.
SUSPECT, MOST_SUSPICION, PROVEN, DECISIVE, MOST_PER_FIX = 12.0, 25.0, 10.0, 20.0, 6.0
ALLOWANCE_PER_S = 1.0  # kinematic bends more easily to an error of the fixes, and gains this by it
ISOLATION_NS, RELAPSE_NS = 90 * 10**9, 30 * 10**9
ODD_LEVEL, ODD_UNREST_RADPS = 2, 3.0  # of noise, and of turning to and fro: worth an audit
MISFIT_GAIN, MOST_MISFIT = 0.2, 2.0
AFRESH = "afresh"
MENDS: dict[str, Numbers] = {  # factors on the gyro's axes, in the IMU's own frame
    AFRESH: (1.0, 1.0, 1.0),
    "deg/s": (math.pi / 180,) * 3,
    "x axis": (-1.0, 1.0, 1.0),
    "y axis": (1.0, -1.0, 1.0),
    "z axis": (1.0, 1.0, -1.0),
    "three axes": (-1.0, -1.0, -1.0),
}

# fmt: off
declare(
    "imu_contradicts", "warning",
    "The fixes are predicted better without the IMU than with it, so it is set aside until "
    "it agrees again.",
    "Check its mounting (imu.rpy_deg), its gyro's units and signs (imu.gyro_scale), and "
    "gps.delay.")
declare(
    "imu_gyro_units", "error",
    "The gyro fits the fixes only when read as deg/s: its units are wrong. The IMU is set "
    "aside.", "Set imu.gyro_scale: {0}.")
declare(
    "imu_gyro_sign", "error",
    "The gyro fits the fixes only with the sign of its {1} reversed. The IMU is set aside.",
    "Set imu.gyro_scale: {0}.")
# fmt: on


class ImuFaultDetector(Rewindable):
    """Sets the IMU aside while kinematic predicts the fixes better, and looks for the cause.

    The suspect filter runs on beside rivals that start afresh, each with one mend of the gyro.
    Where fixes are too smooth to raise suspicion, an IMU that behaves oddly gets an audit: the
    same rivals run, but it stays in use unless one of them wins by twice the margin.
    """

    def __init__(self, context: Context) -> None:
        self.context = context
        self.suspicion = self.credit = 0.0
        self.scores: dict[str, float] = {}  # of each rival, and of "" for the suspect
        self.began_ns = self.weighed_ns = self.lost_ns = self.next_audit_ns = 0
        self.audits = 0
        self.misfit = 1.0  # fading mean of the driven filter's squared innovation, in sigmas
        self.is_faulty = False

    def weigh(
        self, hypotheses: Hypotheses, stamp_ns: int, log_likelihoods: list[float],
        distances: list[float], harm: float,
        start: Callable[[Numbers], Bank | None],
    ) -> None:  # fmt: skip
        """After each fix, given its likelihood and its squared distance in each active bank.

        `harm` is near 0 where the misses are far below the stated error: those do no damage, and
        a receiver that smooths its own wander produces them with any IMU.
        """
        if hypotheses.driven is None or len(log_likelihoods) < 2:
            return
        first, second, *others = log_likelihoods
        driven, kinematic = (first, second) if hypotheses.imu_is_trusted else (second, first)
        lead = _limited(driven - kinematic)
        harmful = lead if lead > 0 else _limited(harm * (driven - kinematic))
        # A filter that is merely less sharp than the kinematic one, as at a crawl, is not at fault.
        distance = distances[0 if hypotheses.imu_is_trusted else 1]
        self.misfit += MISFIT_GAIN * (min(distance / 2, 10.0) - self.misfit)
        if (
            lead < 0
            and self.misfit < MOST_MISFIT
            and hypotheses.driven.members[0].level < ODD_LEVEL
        ):
            harmful = 0.0
        allowance = ALLOWANCE_PER_S * min((stamp_ns - self.weighed_ns) * 1e-9, 0.5)
        self.weighed_ns = stamp_ns
        self.suspicion = min(max(self.suspicion - harmful - allowance, 0.0), MOST_SUSPICION)
        self.credit = min(max(self.credit + lead, 0.0), 2 * PROVEN)
        hypotheses.imu_is_proven = self.credit > PROVEN
        if hypotheses.rivals:
            leads = zip(("", *hypotheses.rivals), (driven, *others), strict=True)
            self.scores = {name: self.scores[name] + _limited(ll - kinematic) for name, ll in leads}
            self._decide(hypotheses, stamp_ns)
        elif self.suspicion > SUSPECT or self._calls_for_audit(hypotheses.driven, stamp_ns):
            banks = {name: start(self._in_base(factors)) for name, factors in MENDS.items()}
            hypotheses.rivals = {name: bank for name, bank in banks.items() if bank}
            self.scores, self.began_ns = dict.fromkeys(("", *hypotheses.rivals), 0.0), stamp_ns
        elif hypotheses.imu_is_trusted:
            return
        self._follow_suspicion(hypotheses)

    def takes_up_loss(self, hypotheses: Hypotheses, stamp_ns: int) -> bool:
        """Roll and pitch are lost. True if that is soon after the last time: the IMU's fault."""
        relapse, self.lost_ns = stamp_ns - self.lost_ns < RELAPSE_NS, stamp_ns
        if relapse:
            self.suspicion = MOST_SUSPICION
            self._follow_suspicion(hypotheses)
        return relapse

    def clear_suspicion(self) -> None:
        self.suspicion = self.credit = 0.0
        self.context.clear("imu_contradicts", "imu")

    def _calls_for_audit(self, driven: Bank, stamp_ns: int) -> bool:
        if stamp_ns < self.next_audit_ns:
            return False
        self.next_audit_ns = stamp_ns + 10**9
        unrest_radps = self.context.imu.unrest(stamp_ns, 10**8, 10)[0]
        if driven.members[0].level < ODD_LEVEL and not ODD_UNREST_RADPS < unrest_radps < math.inf:
            return False
        self.audits += 1
        self.next_audit_ns = stamp_ns + ISOLATION_NS * 4 ** (self.audits - 1)  # they are not cheap
        return True

    def _follow_suspicion(self, hypotheses: Hypotheses) -> None:
        if hypotheses.imu_is_trusted and self.suspicion > SUSPECT:
            hypotheses.imu_is_trusted = False
            self.context.report("imu_contradicts", "imu")
        elif not hypotheses.imu_is_trusted and self.suspicion < SUSPECT / 4:
            hypotheses.imu_is_trusted = True
            self.context.clear("imu_contradicts", "imu")
        hypotheses.regroup()

    def _decide(self, hypotheses: Hypotheses, stamp_ns: int) -> None:
        scores = self.scores
        best = max(scores, key=scores.__getitem__)
        unmended = max(scores[""], scores.get(AFRESH, -math.inf))
        late = stamp_ns - self.began_ns > ISOLATION_NS
        margin = 2 * DECISIVE if hypotheses.imu_is_trusted else DECISIVE
        if best not in ("", AFRESH) and scores[best] > max(unmended + margin, 0.0):
            # To a multirotor, a reversed x looks much like a reversed y at the opposite yaw.
            twin = {"x axis": "y axis", "y axis": "x axis"}.get(best, "")
            if not twin or scores[best] > scores.get(twin, -math.inf) + PROVEN:
                self._declare_fault(hypotheses, best, "")
            elif late or scores[best] > unmended + 10 * DECISIVE:
                self._declare_fault(hypotheses, best, twin)
        elif scores.get(AFRESH, -math.inf) > max(scores[""] + margin, PROVEN) or (
            late and AFRESH in scores and scores[AFRESH] > scores[""] and self.suspicion > SUSPECT
        ):
            rivals = dict(hypotheses.rivals)
            hypotheses.replace_driven(rivals.pop(AFRESH))
            self.context.announce("realigned", "imu", "a fresh start fitted the fixes better")
            if late:
                hypotheses.imu_is_trusted = False
            else:  # the mends stay in the running: a straight road cannot tell them apart
                hypotheses.rivals, self.scores = rivals, {**scores, "": scores[AFRESH]}
                del self.scores[AFRESH]
                self.clear_suspicion()
        else:
            hypotheses.rivals = {
                name: bank
                for name, bank in hypotheses.rivals.items()
                if not late and scores[name] > scores[best] - margin - DECISIVE
            }
            self.scores = {name: scores[name] for name in ("", *hypotheses.rivals)}

    def _declare_fault(self, hypotheses: Hypotheses, mend: str, twin: str) -> None:
        # Where reversing z alone fits as well as reversing all, the motion was flat: say the less.
        if (
            mend == "three axes"
            and self.scores.get("z axis", -math.inf) > self.scores[mend] - PROVEN
        ):
            mend = "z axis"
        code = "imu_gyro_units" if mend == "deg/s" else "imu_gyro_sign"
        mends = [mend, twin] if twin else [mend]
        scales = ", or else ".join(map(self._scale, mends))
        self.context.report(code, "imu", scales, " or else its ".join(mends))
        hypotheses.replace_driven(None)
        self.clear_suspicion()
        self.is_faulty = True

    def _scale(self, mend: str) -> str:
        pairs = zip(self.context.settings.imu_gyro_scale, MENDS[mend], strict=True)
        return str([float(f"{given * factor:.6g}") for given, factor in pairs])

    def _in_base(self, factors: Numbers) -> Numbers:
        """Each base axis takes the factor of the IMU axis nearest to it."""
        to_imu = rotations.inverse(self.context.mountings.mounts["imu"].rotation)
        axes = (rotations.rotate(to_imu, axis) for axis in ((1, 0, 0), (0, 1, 0), (0, 0, 1)))
        return tuple(
            factors[max(range(3), key=[abs(x) for x in axis].__getitem__)] for axis in axes
        )


def _limited(lead: float) -> float:
    return min(lead, MOST_PER_FIX) if lead > -MOST_PER_FIX else -MOST_PER_FIX
