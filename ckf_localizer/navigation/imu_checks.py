"""Whether the IMU can be right: by gravity, and by the fixes."""

from __future__ import annotations

import math
from collections.abc import Callable

from . import rotations
from .bank import Bank
from .events import Numbers
from .rig import Rewindable, Rig
from .tracks import Tracks

GRAVITY_MPS2 = 9.80665
GRAVITY_CODES = ("imu_accel_units", "imu_no_gravity", "imu_mounting")
GRAVITY_WINDOW_NS = 3 * 10**9
MOST_TILT_RAD = math.radians(40)  # of the specific force in base axes; more than any curve gives

# Log odds, summed over fixes.
SUSPECT, MOST_SUSPICION, PROVEN, DECISIVE, MOST_PER_FIX = 12.0, 25.0, 10.0, 20.0, 6.0
ALLOWANCE_PER_S = 1.0  # coasting bends more easily to an error of the fixes, and gains this by it
TRIAL_NS = 90 * 10**9
AFRESH = "afresh"
MENDS: dict[str, Numbers] = {  # factors on the gyro's axes, in the IMU's own frame
    AFRESH: (1.0, 1.0, 1.0),
    "deg/s": (math.pi / 180,) * 3,
    "x axis": (-1.0, 1.0, 1.0),
    "y axis": (1.0, -1.0, 1.0),
    "z axis": (1.0, 1.0, -1.0),
    "three axes": (-1.0, -1.0, -1.0),
}


class GravityCheck(Rewindable):
    """Whatever a vehicle does, its mean specific force is near g and points up in its own axes."""

    def __init__(self, rig: Rig) -> None:
        self.rig = rig
        self.code = ""  # what has been reported
        self.wrong_since_ns = 0

    def allows(self, stamp_ns: int, attitude: Numbers | None) -> bool:
        """`attitude` is the running filter's: if the gyro took it there, upside down is right."""
        mean, running = self.rig.imu.mean(stamp_ns - GRAVITY_WINDOW_NS, stamp_ns), bool(attitude)
        code, values = self._diagnose(mean[3:], attitude) if mean else ("", ())
        if code != self.code and self.code:
            self.rig.clear(self.code, "imu")
            self.code = ""
        if not code:
            self.wrong_since_ns = 0
            return mean is not None
        self.wrong_since_ns = self.wrong_since_ns or stamp_ns
        if not self.code and stamp_ns - self.wrong_since_ns >= 10**9:
            self.code = code
            self.rig.report(code, "imu", *values)
        return running and not self.code

    def _diagnose(
        self, force_base: Numbers, attitude: Numbers | None
    ) -> tuple[str, tuple[object, ...]]:
        running = attitude is not None
        size = math.hypot(*force_base)
        upright = force_base[2] > size * math.cos(MOST_TILT_RAD)
        scale = abs(self.rig.settings.imu_accel_scale[2])
        if size < 0.4 * GRAVITY_MPS2:
            if running and size > 0.15 * GRAVITY_MPS2:  # a tumble or a dive averages out like this
                return "", ()
            if 0.85 < size < 1.6 and abs(force_base[2]) > 0.8 * size:
                return "imu_accel_units", (size, " (g, it seems)", scale * GRAVITY_MPS2)
            return "imu_no_gravity", (size,)
        if size > (20 if running else 6) * GRAVITY_MPS2:
            return "imu_accel_units", (size, "", scale * GRAVITY_MPS2 / size)
        if upright or (attitude and rotations.rotate(attitude, force_base)[2] > -0.5 * size):
            return "", ()
        axis = max(range(3), key=lambda k: abs(force_base[k]))
        mount = self.rig.geometry.mounts["imu"].rotation
        tilt = rotations.tilt_of(rotations.rotate(rotations.inverse(mount), force_base))
        name = ("+" if force_base[axis] > 0 else "-") + "xyz"[axis]
        return "imu_mounting", (name, *(_tidy_deg(angle) for angle in tilt))


def _tidy_deg(angle_rad: float) -> int:
    """Mountings are mostly square; a few degrees off that is the ground, or the motion."""
    degrees = math.degrees(angle_rad)
    square = 90 * round(degrees / 90)
    return (180 if square == -180 else square) if abs(degrees - square) < 15 else round(degrees)


class Trial(Rewindable):
    """Sets the IMU aside while coasting predicts the fixes better, and looks for the cause.

    The suspect filter runs on beside rivals that start afresh, each with one mend of the gyro.
    """

    def __init__(self, rig: Rig) -> None:
        self.rig = rig
        self.suspicion = self.credit = 0.0
        self.scores: dict[str, float] = {}  # of each rival, and of "" for the suspect
        self.began_ns = self.weighed_ns = 0
        self.convicted = False

    def weigh(
        self, tracks: Tracks, stamp_ns: int, log_likelihoods: list[float], harm: float,
        start: Callable[[Numbers], Bank | None],
    ) -> None:  # fmt: skip
        """After each fix, given its likelihood in each active bank.

        `harm` is near 0 where the misses are far below the stated error: those do no damage, and
        a receiver that smooths its own wander produces them with any IMU.
        """
        if tracks.driven is None or len(log_likelihoods) < 2:
            return
        first, second, *others = log_likelihoods
        driven, coasting = (first, second) if tracks.imu_is_trusted else (second, first)
        lead = _limited(driven - coasting)
        harmful = lead if lead > 0 else _limited(harm * (driven - coasting))
        allowance = ALLOWANCE_PER_S * min((stamp_ns - self.weighed_ns) * 1e-9, 0.5)
        self.weighed_ns = stamp_ns
        self.suspicion = min(max(self.suspicion - harmful - allowance, 0.0), MOST_SUSPICION)
        self.credit = min(max(self.credit + lead, 0.0), 2 * PROVEN)
        tracks.imu_is_proven = self.credit > PROVEN
        if tracks.rivals:
            leads = zip(("", *tracks.rivals), (driven, *others), strict=True)
            self.scores = {name: self.scores[name] + _limited(ll - coasting) for name, ll in leads}
            self._decide(tracks, stamp_ns)
        elif self.suspicion > SUSPECT:
            banks = {name: start(self._in_base(factors)) for name, factors in MENDS.items()}
            tracks.rivals = {name: bank for name, bank in banks.items() if bank}
            self.scores, self.began_ns = dict.fromkeys(("", *tracks.rivals), 0.0), stamp_ns
        elif tracks.imu_is_trusted:
            return
        if tracks.imu_is_trusted and self.suspicion > SUSPECT:
            tracks.imu_is_trusted = False
            self.rig.report("imu_contradicts", "imu")
        elif not tracks.imu_is_trusted and self.suspicion < SUSPECT / 4:
            tracks.imu_is_trusted = True
            self.rig.clear("imu_contradicts", "imu")
        tracks.regroup()

    def acquit(self) -> None:
        self.suspicion = self.credit = 0.0
        self.rig.clear("imu_contradicts", "imu")

    def _decide(self, tracks: Tracks, stamp_ns: int) -> None:
        scores = self.scores
        best = max(scores, key=scores.__getitem__)
        unmended = max(scores[""], scores.get(AFRESH, -math.inf))
        late = stamp_ns - self.began_ns > TRIAL_NS
        if best not in ("", AFRESH) and scores[best] > max(unmended + DECISIVE, 0.0):
            # To a multirotor, a reversed x looks much like a reversed y at the opposite yaw.
            twin = {"x axis": "y axis", "y axis": "x axis"}.get(best, "")
            if not twin or scores[best] > scores.get(twin, -math.inf) + PROVEN:
                self._convict(tracks, best, "")
            elif late or scores[best] > unmended + 10 * DECISIVE:
                self._convict(tracks, best, f" (or else of its {twin})")
        elif scores.get(AFRESH, -math.inf) > max(scores[""] + DECISIVE, PROVEN) or (
            late and AFRESH in scores and scores[AFRESH] > scores[""] and self.suspicion > SUSPECT
        ):
            rivals = dict(tracks.rivals)
            tracks.replace_driven(rivals.pop(AFRESH))
            self.rig.announce("realigned", "imu", "a fresh start fitted the fixes better")
            if late:
                tracks.imu_is_trusted = False
            else:  # the mends stay on trial: a straight road cannot tell them apart
                tracks.rivals, self.scores = rivals, {**scores, "": scores[AFRESH]}
                del self.scores[AFRESH]
                self.acquit()
        else:
            tracks.rivals = {
                name: bank
                for name, bank in tracks.rivals.items()
                if not late and scores[name] > scores[best] - 2 * DECISIVE
            }
            self.scores = {name: scores[name] for name in ("", *tracks.rivals)}

    def _convict(self, tracks: Tracks, mend: str, doubt: str) -> None:
        # Where reversing z alone fits as well as reversing all, the motion was flat: say the less.
        if (
            mend == "three axes"
            and self.scores.get("z axis", -math.inf) > self.scores[mend] - PROVEN
        ):
            mend = "z axis"
        scale = [a * b for a, b in zip(self.rig.settings.imu_gyro_scale, MENDS[mend], strict=True)]
        self.rig.report(
            "imu_gyro_units" if mend == "deg/s" else "imu_gyro_sign", "imu", *scale, mend + doubt
        )
        tracks.replace_driven(None)
        self.acquit()
        self.convicted = True

    def _in_base(self, factors: Numbers) -> Numbers:
        """Each base axis takes the factor of the IMU axis nearest to it."""
        to_imu = rotations.inverse(self.rig.geometry.mounts["imu"].rotation)
        axes = (rotations.rotate(to_imu, axis) for axis in ((1, 0, 0), (0, 1, 0), (0, 0, 1)))
        return tuple(
            factors[max(range(3), key=[abs(x) for x in axis].__getitem__)] for axis in axes
        )


def _limited(lead: float) -> float:
    return min(lead, MOST_PER_FIX) if lead > -MOST_PER_FIX else -MOST_PER_FIX
