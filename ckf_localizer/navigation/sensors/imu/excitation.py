"""Whether the motion could have told a fault of the gyro: how far it has turned, on each axis."""

from __future__ import annotations

from typing import NamedTuple

from ...filter.context import Context
from ...frames.rotations import ZERO, Numbers

WINDOW_NS = 400_000_000
NOISE_SIGMAS, BIAS_RADPS = 3.0, 0.02
TELLING_RAD = 0.3


class Excitation(NamedTuple):
    """Since it was made. Angles are in base axes, and leave out what noise or a bias may give."""

    stamp_ns: int
    last: Numbers = ()  # mean gyro and accelerometer of the last window
    turned_rad: Numbers = ZERO  # as read, to and fro
    turned_if_scaled_rad: float = 0.0  # on all axes, if the gyro has to be scaled
    tilt_agreement: Numbers = (0.0, 0.0)  # positive where gravity turns as x and y say it should

    def extended(self, context: Context, stamp_ns: int, scale: float) -> Excitation:
        span_s = (stamp_ns - self.stamp_ns) * 1e-9
        mean = span_s * 1e9 >= WINDOW_NS and context.imu.mean(self.stamp_ns, stamp_ns)
        if not mean:
            return self
        noise_radps = NOISE_SIGMAS * context.imu.noise(stamp_ns)[0] / span_s**0.5
        clear_radps = [abs(rate) - noise_radps for rate in mean[:3]]
        turned_rad = tuple(
            before + max(clear - BIAS_RADPS, 0.0) * span_s
            for before, clear in zip(self.turned_rad, clear_radps, strict=True)
        )
        scaled_rad = max(scale * max(clear_radps) - BIAS_RADPS, 0.0) * span_s
        last, (roll, pitch) = self.last or mean, self.tilt_agreement
        agreement = (
            roll + (mean[0] + last[0]) * (mean[4] - last[4]),
            pitch - (mean[1] + last[1]) * (mean[3] - last[3]),
        )
        return Excitation(
            stamp_ns, mean, turned_rad, self.turned_if_scaled_rad + scaled_rad, agreement
        )

    def tells(self, factors_base: Numbers, is_wheeled: bool) -> bool:
        """Whether a gyro that needs these factors would have shown it."""
        if abs(factors_base[0]) != 1:
            return self.turned_if_scaled_rad > TELLING_RAD
        # On wheels, the accelerometer has seen the roll and the pitch too.
        denied = [is_wheeled and agreement > 0 for agreement in self.tilt_agreement] + [False]
        return any(
            factor < 0 and turned_rad > TELLING_RAD and not is_denied
            for factor, turned_rad, is_denied in zip(
                factors_base, self.turned_rad, denied, strict=True
            )
        )
