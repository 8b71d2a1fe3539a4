"""Whether the vehicle stands; and then the zero-velocity update, Cᵀ·v = 0 in m/s."""

from __future__ import annotations

import math
from itertools import pairwise

from ...filter.bank import Bank
from ...filter.context import Context, Rewindable
from ...filter.core import ATTITUDE, POSITION, VELOCITY, Model, Quantity
from ...filter.hypotheses import Hypotheses
from ...frames.rotations import ZERO, Numbers
from ..gnss.error_sizes import PRECISE_M, ErrorSizes
from ..gnss.fix import FixEvent
from ..gnss.fix_errors import FixErrors
from ..gnss.solutions import LESSER_ERROR
from .zero_rate import ZeroRate

BLOCK_NS, BLOCKS = 100_000_000, 8
QUIET_GYRO_RADPS, QUIET_ACCEL_MPS2 = 0.006, 0.08
HUSH = 3.0  # so much quieter than the ride, it stands even if the speed is unsure
RESTLESS = 4.0  # so much louder than at its quietest, it rolls
CREEP_MPS, STILL_SIGMA_MPS = 0.6, 0.02
SHAKING = 2.0  # times what white vibration leaves in the blocks: up to here it is only an engine
SILENCE_NS = 2 * 10**9
PACE_GAIN, STOPPED_MPS = 0.04, 0.05
GLIDE_MPS, WATCH_S = 0.1, 8.0
SPANS = (4, 8, 16, 32, 64)  # seconds of fixes; the first only for precise ones
FAR = 5.0  # times the fixes' error, and times what their uneven steps would add up to by chance
Trail = tuple[tuple[int, Numbers], ...]
_VELOCITY = Model(Quantity.VELOCITY_BASE, range(3))


class Standstill(Rewindable):
    """A quiet IMU may also be gliding, so the filter, the wheels and the fixes each have a veto.

    An IMU that an engine shakes cannot tell, so there the wheels or the fixes must show the stop.
    """

    def __init__(self, context: Context) -> None:
        self.context = context
        self.quiet_ns = 0  # when the IMU and the filter last allowed a standstill
        self.ride_mps2 = 0.0  # the accelerometer's unrest on the smoothest stretches of the way
        self.rest_mps2 = QUIET_ACCEL_MPS2  # and at any time
        self.may_glide = True  # until the fixes stay together, or the IMU has felt any motion
        self.anchor: tuple[int, Numbers] | None = None  # a fix from this stop
        self.trail: Trail = ()  # and one for each second of it
        self.receiver = ""  # whose they are
        self.riding_ns = 0  # when the IMU last bore out the filter's speed
        self.sure_mps = 0.0  # the last speed that was beyond doubt, until it has slowed from that
        self.pace_mps = 0j  # fading mean of the velocity, while it is slow
        self.zero_rate = ZeroRate(context)

    def copy(self) -> Standstill:
        other = super().copy()
        other.zero_rate = self.zero_rate.copy()
        return other

    def hold(self, hypotheses: Hypotheses, bank: Bank, stamp_ns: int, since_ns: int) -> bool:
        """Fuse zero rate and zero velocity if the vehicle stands. True if its position is held."""
        context, leader = self.context, bank.members[0]
        speed_mps, sigma_mps = leader.speed
        gyro_unrest, accel_unrest = context.imu.unrest(stamp_ns, BLOCK_NS, BLOCKS)
        if not self._may_stand(hypotheses, bank, stamp_ns, accel_unrest):
            return False
        mean = context.imu.mean(since_ns, stamp_ns)
        is_quiet = gyro_unrest <= QUIET_GYRO_RADPS and accel_unrest <= min(
            QUIET_ACCEL_MPS2, RESTLESS * self.rest_mps2 + 0.005
        )
        if not (mean and is_quiet):
            self.may_glide = self.may_glide and math.isinf(accel_unrest)
            if not (mean and self._idles(hypotheses, bank, stamp_ns, gyro_unrest)):
                return False
            if not hypotheses.wheels_stand(stamp_ns):  # the fixes are its witness: leave them free
                hypotheses.idling_ns = stamp_ns
                self.zero_rate.fuse(bank, since_ns, mean[:3], gyro_unrest)
                return False
        elif math.hypot(*leader.force_map[:2]) > 0.2 + 3 * 9.81 * bank.tilt_sigma():
            return False  # steady braking is quiet too
        self.quiet_ns = stamp_ns
        if speed_mps + sigma_mps < GLIDE_MPS and not self.may_glide:
            hypotheses.standing_ns = stamp_ns  # even if it turns on the spot
        bank.predict(stamp_ns)
        noise = (STILL_SIGMA_MPS,) * 3
        distance = bank.test(_VELOCITY, ZERO, noise)
        if bank.aligned:  # a noisier rival would allow it at any crawl
            distance = math.hypot(*bank.members[0].residual_sigmas) ** 2
        if distance > 9.0:
            return False
        if not self.zero_rate.fuse(bank, since_ns, mean[:3], gyro_unrest):
            return False
        if self.may_glide and self.anchor:
            return False
        bank.test(_VELOCITY, ZERO, noise)
        bank.fuse(weight=0.0)
        hypotheses.standing_ns = stamp_ns
        return True

    def _may_stand(
        self, hypotheses: Hypotheses, bank: Bank, stamp_ns: int, accel_unrest: float
    ) -> bool:
        """Whether the filter's speed, and the other sensors, allow it."""
        leader = bank.members[0]
        speed_mps, sigma_mps = leader.speed
        self.rest_mps2 = _floor(self.rest_mps2, accel_unrest)
        if speed_mps > GLIDE_MPS + 4 * sigma_mps:
            self.sure_mps = speed_mps
        if speed_mps > CREEP_MPS + 3 * sigma_mps:
            self._ride(hypotheses, bank, stamp_ns, accel_unrest)
            return False
        self.riding_ns = stamp_ns
        self.pace_mps += PACE_GAIN * (
            complex(leader.mean(VELOCITY), leader.mean(VELOCITY + 1)) - self.pace_mps
        )
        is_hushed = accel_unrest < self.ride_mps2 / HUSH
        if stamp_ns - hypotheses.moving_ns < 10**9 or not (
            is_hushed or (speed_mps < CREEP_MPS and sigma_mps < 1.5)
        ):
            return False
        is_told = is_hushed or hypotheses.wheels_stand(stamp_ns)
        if (
            0 < self.sure_mps < 2 * speed_mps
            and not is_told
            and hypotheses.lacks_position(stamp_ns)
        ):
            return False  # nothing has braked it: its speed has only grown vague
        if speed_mps < self.sure_mps / 2:
            self.sure_mps = 0.0
        return True

    def _ride(self, hypotheses: Hypotheses, bank: Bank, stamp_ns: int, accel_unrest: float) -> None:
        """While the filter is sure that it moves. In dead reckoning, a silent IMU knows better."""
        self.may_glide, self.pace_mps = False, 0j
        is_hushed = accel_unrest < self.ride_mps2 / HUSH
        if accel_unrest < math.inf:  # it sinks quickly and rises slowly
            gain = 0.2 if accel_unrest < self.ride_mps2 and not is_hushed else 0.003
            self.ride_mps2 += gain * (accel_unrest - self.ride_mps2)
        is_silent = accel_unrest < min(self.ride_mps2 / (2 * HUSH), HUSH * self.rest_mps2)
        if (
            not (is_silent and self.context.vehicle.wheeled and hypotheses.lacks_position(stamp_ns))
            or stamp_ns - hypotheses.moving_ns < 10**9
        ):
            self.riding_ns = stamp_ns
        elif stamp_ns - self.riding_ns > SILENCE_NS:
            leader = bank.members[0]
            tilt_rad = math.hypot(*leader.force_map[:2]) / 9.81
            sigmas = (VELOCITY, leader.speed[0]), (ATTITUDE, tilt_rad)
            bank.change(noises=[{first + k: size} for first, size in sigmas for k in range(2)])

    def _idles(self, hypotheses: Hypotheses, bank: Bank, stamp_ns: int, gyro_unrest: float) -> bool:
        """Whether it is seen to stand, and the gyro shows nothing but vibration."""
        speed_mps, sigma_mps = bank.members[0].speed
        has_witness = not (self.context.vehicle.flies or hypotheses.lacks_position(stamp_ns))
        fixes_stand = has_witness and abs(self.pace_mps) < STOPPED_MPS + sigma_mps / 2
        is_slow = speed_mps < STOPPED_MPS + 3 * sigma_mps
        is_seen = is_slow and (hypotheses.wheels_stand(stamp_ns) or fixes_stand)
        white_radps = self.context.imu.noise(stamp_ns)[0]
        shaken_radps = white_radps * math.sqrt(3 / (BLOCK_NS * 1e-9))
        if not is_seen or gyro_unrest > QUIET_GYRO_RADPS + SHAKING * shaken_radps:
            return False
        bank.predict(stamp_ns)
        return self.zero_rate.is_steady(bank, stamp_ns, SHAKING * white_radps)

    def watch(self, hypotheses: Hypotheses, fix: FixEvent, errors: FixErrors) -> None:
        """While the IMU is quiet or the wheels read zero, the fixes tell whether it glides."""
        stamp_ns, place_m = fix.stamp_ns, fix.plane.values_m
        if hypotheses.wheels_stand(stamp_ns):
            self.quiet_ns, self.may_glide = stamp_ns, False
        is_stale = not self.trail or stamp_ns - self.trail[-1][0] > 3 * 10**9
        if stamp_ns - self.quiet_ns > 10**9 or (is_stale and fix.sensor != self.receiver):
            self.anchor, self.receiver = (stamp_ns, place_m), fix.sensor
            self.trail = (self.anchor,)
        if fix.sensor != self.receiver or self.anchor is None:
            return
        if self.may_glide:
            self._look_for_rest(self.anchor, fix, errors.sizes)
        elif stamp_ns - self.trail[-1][0] > 0.95e9:
            self.trail = (*self.trail[-SPANS[-1] :], (stamp_ns, place_m))
            error_m = fix.plane.sigma_m * (LESSER_ERROR if errors.sizes.is_lesser else 1.0)
            if travel := _steady_travel(self.trail, error_m):
                self._release(hypotheses, errors, *travel)
                self.may_glide, self.anchor = True, (stamp_ns, place_m)
                hypotheses.glided_ns, hypotheses.wheels_stand_ns = stamp_ns, 0

    @staticmethod
    def _release(hypotheses: Hypotheses, errors: FixErrors, way_m: complex, time_s: float) -> None:
        """Let go of the filters that were held while the fixes went this way."""
        pace_mps = way_m / time_s
        banks = [each for each in hypotheses.active if each.members[0].speed[0] < abs(pace_mps) / 2]
        for bank in banks:
            bank.change(noises=[{POSITION + k: abs(way_m)} for k in range(2)])
            bank.set_states(VELOCITY, (pace_mps.real, pace_mps.imag), abs(pace_mps) / FAR)
        if banks:
            errors.redraw(hypotheses, 0.0)
            errors.sizes.forget_shown()

    def _look_for_rest(self, anchor: tuple[int, Numbers], fix: FixEvent, sizes: ErrorSizes) -> None:
        """A vehicle that may be gliding stands once its fixes have stayed together for a while."""
        age_s, moved_m = (fix.stamp_ns - anchor[0]) * 1e-9, math.dist(fix.plane.values_m, anchor[1])
        # Fixes that hardly scatter are held to that, whatever drift they state.
        drift_m = min(sizes.drift_m, 5 * sizes.white_m)
        drifted = -math.expm1(-age_s / self.context.setups[fix.sensor].values["drift_time"])
        most_m = math.sqrt(2 * self.context.gates[2] * (sizes.white_m**2 + drift_m**2 * drifted))
        if age_s > WATCH_S or moved_m > max(most_m, GLIDE_MPS * age_s):
            self.may_glide = moved_m > max(most_m / 2, GLIDE_MPS * age_s)
            self.anchor = (fix.stamp_ns, fix.plane.values_m)
            self.trail = (self.anchor,)


def _floor(level: float, unrest: float) -> float:
    """Follows the lows of the unrest: it sinks within a second, and doubles in a minute at most."""
    return level + 0.2 * (unrest - level) if unrest < level else min(unrest, level * 1.0012 + 1e-6)


def _steady_travel(trail: Trail, error_m: float) -> tuple[complex, float] | None:
    """The way and its time, where the fixes have gone far at an even pace: multipath swings."""
    for span in SPANS:
        if span >= len(trail) or (span == SPANS[0] and error_m > PRECISE_M):
            continue
        stamps_ns, places_m = zip(*trail[-span - 1 :], strict=True)
        places, time_s = (
            [complex(*place) for place in places_m],
            (stamps_ns[-1] - stamps_ns[0]) * 1e-9,
        )
        way_m = places[-1] - places[0]
        unsteady_m = math.hypot(
            *(abs(after - before - way_m / span) for before, after in pairwise(places))
        )
        if abs(way_m) > max(FAR * error_m, FAR * unsteady_m, GLIDE_MPS * time_s):
            return way_m, time_s
    return None
