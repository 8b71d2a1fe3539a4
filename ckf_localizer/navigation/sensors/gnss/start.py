"""Choosing the first fixes: they must agree with each other, for the datum is made from them."""

from __future__ import annotations

import math

from ...frames.map_frame import EARTH_RADIUS_M
from .fix import Fix

MOST_SPEED_MPS, MOST_ACCEL_MPS2 = 350.0, 15.0
LEAST_TOLERANCE_M = 15.0  # stated errors are not yet known to be honest

Candidate = tuple[int, Fix]


class FirstFixes:
    def __init__(self) -> None:
        self.waiting: list[Candidate] = []  # in the order of arrival

    def offer(self, stamp_ns: int, fix: Fix) -> tuple[list[Candidate], int]:
        """The fixes to start from, once three agree, and how many were given up."""
        self.waiting.append((stamp_ns, fix))
        in_order = sorted(self.waiting, key=lambda item: item[0])
        # Every other fix is tried too: two receivers may be taking turns.
        for chosen in (in_order[-3:], in_order[-5::2]):
            if len(chosen) == 3 and _agree(chosen):
                return chosen, self.give_up() - 3
        dropped = len(self.waiting[:-4])
        del self.waiting[:-4]
        return [], dropped

    def give_up(self) -> int:
        count, self.waiting = len(self.waiting), []
        return count


def _agree(three: list[Candidate]) -> bool:
    """Whether the middle one lies on a line between the others, as near as motion allows."""
    (first_ns, first), (middle_ns, middle), (last_ns, last) = three
    before_s, after_s = (middle_ns - first_ns) * 1e-9, (last_ns - middle_ns) * 1e-9
    shorter_s, longer_s = sorted((before_s, after_s))
    if shorter_s <= 0 or longer_s > max(2.0, 4 * shorter_s):  # across a gap, anything would fit
        return False
    stated = [fix.covariance_enu_m2 for _, fix in three if fix.covariance_enu_m2 is not None]
    variances = [min(c[0], c[4]) for c in stated if c[0] > 0 and c[4] > 0]
    tolerance_m = max(LEAST_TOLERANCE_M, 5 * math.sqrt(max(variances, default=0.0)))
    a, b, c = _on_sphere(first), _on_sphere(middle), _on_sphere(last)
    share = before_s / (before_s + after_s)
    between = [start + share * (end - start) for start, end in zip(a, c, strict=True)]
    return (
        math.dist(a, c) < tolerance_m + MOST_SPEED_MPS * (before_s + after_s)
        and math.dist(b, between) < tolerance_m + MOST_ACCEL_MPS2 * before_s * after_s / 2
    )


def _on_sphere(fix: Fix) -> tuple[float, float, float]:
    latitude, longitude = math.radians(fix.latitude_deg), math.radians(fix.longitude_deg)
    across_m = EARTH_RADIUS_M * math.cos(latitude)
    return (
        across_m * math.cos(longitude),
        across_m * math.sin(longitude),
        EARTH_RADIUS_M * math.sin(latitude),
    )
