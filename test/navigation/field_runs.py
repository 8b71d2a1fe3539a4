"""Runs a simulated scenario, with faults, through the Localizer.

A fault is a function from one list of `(arrival_ns, item)` to another. Times are in seconds since
the scenario's start, by the stamps as they are before that fault.
"""

import math
from collections import Counter
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from operator import itemgetter

import numpy as np

from ckf_localizer import Fix, Localizer, Settings
from ckf_localizer.recordings.simulator import Imu, Scenario, motions

SECOND_NS = 10**9
START_NS = Scenario.start_ns
IMU = Imu(rate_hz=50)
TOWN = motions.town_drive()
M_PER_DEGREE = 111_200.0


def scene(route=None, duration_s=60, **changes):
    """By default a town drive, with the IMU at 50 Hz and fixes at 5 Hz."""
    return Scenario(route or TOWN, duration_s, **{"imu": IMU, **changes})


@dataclass(frozen=True)
class _Same:
    """Lets a scenario be the key of a cache."""

    text: str
    scenario: Scenario = field(compare=False)


@lru_cache(16)
def _simulated(same):
    return tuple(same.scenario)


@lru_cache(16)
def _faultless(same, settings):
    return _run(same.scenario, _simulated(same), settings)


@dataclass
class Run:
    scenario: Scenario
    localizer: Localizer
    estimates: list = field(default_factory=list)
    said: list = field(default_factory=list)  # as the log would show them

    @property
    def counts(self):
        return self.localizer.ledger.counts

    @property
    def warnings(self):
        return [finding.code for finding in self.said if finding.level != "info"]

    @property
    def active(self):
        return [finding.code for finding in self.localizer.ledger.active]

    @cached_property
    def errors(self):
        """Of every estimate where they are few, else of about a thousand."""
        return self.scenario.errors(self.estimates[:: len(self.estimates) // 1000 or 1])

    def rms_m(self, begin_s=0.0, end_s=math.inf):
        return self.errors.between(begin_s, end_s).horizontal_rms_m

    def worst_m(self, begin_s=0.0, end_s=math.inf):
        return self.errors.between(begin_s, end_s).horizontal_m.max()

    def worst_yaw_deg(self, begin_s=0.0, end_s=math.inf):
        return abs(self.errors.between(begin_s, end_s).yaw_deg).max()

    def statuses(self, begin_s=0.0, end_s=math.inf):
        return set(self.errors.between(begin_s, end_s).status)

    def inside(self, begin_s=0.0, end_s=math.inf):
        """The share of estimates whose 99.9 % ellipse holds the truth."""
        return np.mean(self.errors.between(begin_s, end_s).horizontal_nees < 13.8)

    def apart_m(self, other, begin_s=0.0, end_s=math.inf):
        """The greatest distance between two tracks, over the stamps that they share."""
        first_ns, last_ns = (self.scenario.start_ns + t_s * 1e9 for t_s in (begin_s, end_s))
        theirs = {e.stamp_ns: e for e in other.estimates if first_ns <= e.stamp_ns < last_ns}
        pairs = [(e, theirs[e.stamp_ns]) for e in self.estimates if e.stamp_ns in theirs]
        mine, others = (self.scenario.errors(each[::5]) for each in zip(*pairs, strict=True))
        return np.hypot(*(mine.position_m - others.position_m)[:, :2].T).max()

    def once(self, code, *words):
        """The finding, which must have been said exactly once and hold these words."""
        found = [finding for finding in self.said if finding.code == code]
        assert len(found) == 1, f"{code} was said {len(found)} times: {list(map(str, self.said))}"
        for word in words:
            assert word in str(found[0])
        return found[0]


def run(scenario, *faults, **settings):
    """Also asserts what must hold in every run. Runs without a fault are shared between tests."""
    same = _Same(repr(scenario), scenario)
    if not faults:
        return _faultless(same, Settings(**settings))
    stream = list(_simulated(same))
    for fault in faults:
        stream = fault(stream)
    return _run(scenario, stream, Settings(**settings))


def _run(scenario, stream, settings):
    said, estimates, given = [], [], Counter()
    localizer = Localizer(settings, said.append)
    last_ns = heard = 0
    for arrival_ns, item in stream:
        given[getattr(item, "sensor_name", "") or getattr(item, "sensor", None)] += 1
        if estimate := localizer.process(item, arrival_ns):
            was_reset = any(finding.code == "reset" for finding in said[heard:])
            assert estimate.stamp_ns > (0 if was_reset else last_ns)
            last_ns, heard = estimate.stamp_ns, len(said)
            estimates.append(estimate)
    localizer.finish()
    assert np.isfinite(np.frombuffer(b"".join(e.packed for e in estimates))).all()
    for sensor, counts in localizer.ledger.counts.items():
        assert sum(counts.values()) == given[sensor], (sensor, counts)
        assert "pending" not in counts and all(count > 0 for count in counts.values()), counts
    return Run(scenario, localizer, estimates, said)


def seconds(item):
    return (item.stamp_ns - START_NS) / 1e9


def edit(kind, change, begin_s=-math.inf, end_s=math.inf):
    """`change` gives the fields to replace in an item, or is a dict of them."""

    def changed(item):
        if not (isinstance(item, kind) and begin_s <= seconds(item) < end_s):
            return item
        return replace(item, **(change(item) if callable(change) else change))

    return lambda stream: [(arrival_ns, changed(item)) for arrival_ns, item in stream]


def add(*entries):
    """Each entry is the time of arrival and an item."""
    extra = [(START_NS + round(t_s * 1e9), item) for t_s, item in entries]
    return lambda stream: sorted(stream + extra, key=itemgetter(0))


def moved(fix, east_m=0.0, north_m=0.0, up_m=0.0):
    east_deg = east_m / M_PER_DEGREE / math.cos(math.radians(fix.latitude_deg))
    return {
        "latitude_deg": fix.latitude_deg + north_m / M_PER_DEGREE,
        "longitude_deg": fix.longitude_deg + east_deg,
        "height_m": fix.height_m + up_m,
    }


def displace(east_m, north_m, begin_s=-math.inf, end_s=math.inf):
    return edit(Fix, lambda fix: moved(fix, east_m, north_m), begin_s, end_s)


def restamp(kind, by_s, begin_s=-math.inf, end_s=math.inf):
    return edit(kind, lambda item: {"stamp_ns": item.stamp_ns + round(by_s * 1e9)}, begin_s, end_s)


def hold_up(kind, by_s, begin_s=-math.inf, end_s=math.inf):
    """These messages arrive later, with the same stamps."""

    def late(arrival_ns, item):
        held = isinstance(item, kind) and begin_s <= seconds(item) < end_s
        return arrival_ns + held * round(by_s * 1e9), item

    return lambda stream: sorted((late(*entry) for entry in stream), key=itemgetter(0))


def arrive(clock):
    """`clock` gives the arrival time from the true one and the item; the order stays."""
    return lambda stream: [(clock(arrival_ns, item), item) for arrival_ns, item in stream]


def diagonal(east_m2, north_m2, up_m2):
    return (east_m2, 0.0, 0.0, 0.0, north_m2, 0.0, 0.0, 0.0, up_m2)
