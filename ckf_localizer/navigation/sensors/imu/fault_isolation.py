"""Fault isolation: which mend of the gyro, or which delay, makes the IMU fit the fixes."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

from ...filter.bank import Bank
from ...filter.context import Context, Rewindable
from ...filter.hypotheses import Hypotheses
from ...frames import rotations
from ...frames.rotations import Numbers
from ...health.findings import declare
from .excitation import Excitation

CLEAR, DECISIVE = 10.0, 20.0  # log odds
LONGEST_NS = 90 * 10**9
SUSPECT, AFRESH = "", "afresh"  # the filter as it was, and a new one on the gyro as it is
UNITS, DEGREES = "deg/s", math.pi / 180
MENDS: dict[str, Numbers] = {  # factors on the gyro's axes, in the IMU's own frame
    AFRESH: (1.0, 1.0, 1.0),
    UNITS: (DEGREES,) * 3,
    "x axis": (-1.0, 1.0, 1.0),
    "y axis": (1.0, -1.0, 1.0),
    "z axis": (1.0, 1.0, -1.0),
    "three axes": (-1.0, -1.0, -1.0),
}
# A long delay is too far for the filter's own state to find: these start from such a one.
LATE_S = {"0.3 s late": 0.3, "0.55 s late": 0.55, "0.8 s late": 0.8}
UNMENDED = (SUSPECT, AFRESH, *LATE_S)
# To a multirotor, a reversed x looks much like a reversed y at the opposite yaw.
TWINS = {"x axis": "y axis", "y axis": "x axis"}

# fmt: off
declare(
    "imu_gyro_units", "error",
    "The gyro fits the fixes only when read as deg/s: its units are wrong. The IMU is set "
    "aside.", "Set imu.gyro_scale: {0}.")
declare(
    "imu_gyro_sign", "error",
    "The gyro fits the fixes only with the sign of its {1} reversed. The IMU is set aside.",
    "Set imu.gyro_scale: {0}.")
# fmt: on

Start = Callable[[Numbers, float], Bank | None]  # from factors on the gyro, and the fixes' delay


class Cause(NamedTuple):
    """Neither, while it is not known."""

    is_gyro: bool = False  # a mend fits, and has been named
    is_filter: bool = False  # a fresh start fits, and has taken over


class FaultIsolation(Rewindable):
    """Rival filters start afresh beside the suspect one, each with one mend of the gyro.

    A rival may win by luck, or because it silences a noisy gyro. So a mend is named only once the
    vehicle has turned enough, about the axes that it changes, to have told.
    """

    def __init__(
        self,
        context: Context,
        hypotheses: Hypotheses,
        stamp_ns: int,
        start: Start,
    ) -> None:
        self.context, self.began_ns = context, stamp_ns
        banks = {name: start(self._in_base(name), hypotheses.fix_delay_s) for name in MENDS}
        banks |= {name: start(MENDS[AFRESH], delay_s) for name, delay_s in LATE_S.items()}
        hypotheses.rivals = {name: bank for name, bank in banks.items() if bank}
        self.scores = dict.fromkeys((SUSPECT, *hypotheses.rivals), 0.0)  # against kinematic
        self.excitation = Excitation(stamp_ns)
        self.mend_lead = 0.0  # log odds for the best mend

    def weigh(self, hypotheses: Hypotheses, stamp_ns: int, leads: list[float]) -> Cause:
        """`leads` are the log odds that a fix gives the suspect, and then each rival."""
        names = (SUSPECT, *hypotheses.rivals)
        self.scores = scores = {
            name: self.scores[name] + lead for name, lead in zip(names, leads, strict=True)
        }
        is_late = stamp_ns - self.began_ns > LONGEST_NS
        margin = 2 * DECISIVE if hypotheses.imu_is_trusted else DECISIVE
        # A delay is the rarer cause.
        fresh = max(
            UNMENDED[1:], key=lambda name: scores.get(name, -math.inf) - CLEAR * (name in LATE_S)
        )
        afresh = scores.get(fresh, -math.inf)
        unmended = max(scores[SUSPECT], afresh)
        best = max(filter(self._is_told, names), key=scores.__getitem__)
        self.mend_lead = 0.0 if best in UNMENDED else min(scores[best] - unmended, scores[best])
        # A gyro in deg/s makes every filter on it wild, so one with another sign may lead by luck.
        units = scores.get(UNITS, -math.inf) + CLEAR if best != UNITS else 0.0
        if best not in UNMENDED and scores[best] > max(unmended + margin, units, 0.0):
            twin = TWINS.get(best, "")
            if not twin or scores[best] > scores.get(twin, -math.inf) + DECISIVE:
                return self._name(best)
            if is_late or scores[best] > unmended + 10 * DECISIVE:
                return self._name(best, twin)
        elif (afresh > max(scores[SUSPECT] + margin, CLEAR) and _may_lead(hypotheses, fresh)) or (
            is_late and afresh > scores[SUSPECT] and not hypotheses.imu_is_trusted
        ):
            rivals = dict(hypotheses.rivals)
            hypotheses.replace_driven(rivals.pop(fresh))
            self.context.announce("realigned", "imu", "a fresh start fitted the fixes better")
            hypotheses.imu_is_trusted = not is_late
            if not is_late:  # the mends stay in the running: a straight road cannot tell them apart
                hypotheses.rivals = rivals
                self.scores = {SUSPECT: afresh} | {name: scores[name] for name in rivals}
            return Cause(is_filter=not is_late)
        else:
            hypotheses.rivals = {
                name: bank
                for name, bank in hypotheses.rivals.items()
                if not is_late and scores[name] > scores[best] - margin - DECISIVE
            }
        return Cause()

    def feel(self, stamp_ns: int) -> None:
        """At each beat."""
        self.excitation = self.excitation.extended(self.context, stamp_ns, DEGREES)

    def _is_told(self, name: str) -> bool:
        return name in UNMENDED or self.excitation.tells(
            self._in_base(name), self.context.vehicle.wheeled
        )

    def _name(self, *mends: str) -> Cause:
        # Where reversing z alone fits as well as reversing all, the motion was flat: say the less.
        flat = self.scores.get("z axis", -math.inf)
        if mends == ("three axes",) and flat > self.scores["three axes"] - CLEAR:
            mends = ("z axis",)
        code = "imu_gyro_units" if mends == (UNITS,) else "imu_gyro_sign"
        scales = ", or else ".join(map(self._scale, mends))
        self.context.report(code, "imu", scales, " or else its ".join(mends))
        return Cause(is_gyro=True)

    def _scale(self, mend: str) -> str:
        pairs = zip(self.context.imu_settings["gyro_scale"], MENDS[mend], strict=True)
        return str([float(f"{given * factor:.6g}") for given, factor in pairs])

    def _in_base(self, mend: str) -> Numbers:
        """Each base axis takes the factor of the IMU axis nearest to it."""
        to_imu = rotations.inverse(self.context.mountings.imu_rotation)
        axes = (rotations.rotate(to_imu, axis) for axis in ((1, 0, 0), (0, 1, 0), (0, 0, 1)))
        return tuple(
            MENDS[mend][max(range(3), key=[abs(x) for x in axis].__getitem__)] for axis in axes
        )


def _may_lead(hypotheses: Hypotheses, rival: str) -> bool:
    """Against a filter that is trusted, only a plain fresh start that has found its yaw may."""
    return not hypotheses.imu_is_trusted or (rival == AFRESH and hypotheses.rivals[rival].aligned)
