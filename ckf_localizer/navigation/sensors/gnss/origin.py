"""Where the map is: the datum, given or made from the first fixes that agree."""

from __future__ import annotations

import math
from collections.abc import Iterable

from ...filter.context import Context
from ...frames.map_frame import MapFrame
from ...frames.rotations import Numbers
from ...frames.site import site_at
from ...health.findings import declare, finding
from ..sensor import Sensor
from .fix import Fix, FixEvent, FixScreen
from .start import FirstFixes

NAMED_AFTER = 20  # first fixes given up in a row
SITE_RADIUS_M = 200.0

# fmt: off
declare(
    "datum", "info",
    "The datum is at latitude {0:.9f}, longitude {1:.9f}, height {2:.3f} m ({3}).",
    "To keep this map, set datum: [{0:.9f}, {1:.9f}, {2:.3f}]")
declare(
    "beyond_utm", "warning",
    "Latitude {0:.1f} is beyond UTM, so the map uses the local projection.",
    "Set projection: local to say that this is meant.")
declare(
    "no_agreement", "error",
    "No three fixes in a row agree on where the vehicle is, so there is no output yet.",
    "Look for several publishers on the fix topic, or a driver that misreads the position.",
    sensor="fix")
# fmt: on


class Origin:
    """Lays fixes on the map. After each start it holds them back until a receiver's agree."""

    def __init__(self, context: Context, receivers: Iterable[Sensor]) -> None:
        self._context, self._ledger = context, context.ledger
        self._screens = {receiver.name: FixScreen(receiver) for receiver in receivers}
        self._site_m: Numbers = (math.inf,) * 3
        self.frame: MapFrame | None = None
        self._first_fixes = {name: FirstFixes() for name in self._screens}
        self._agreed = self._has_height = False
        self._given_up = dict.fromkeys(self._screens, 0)
        self._off_map_since_ns = 0
        self.is_given = False
        self.antenna_m: Numbers = ()  # where it is in a map that has no datum yet
        if context.settings.datum:
            latitude_deg, longitude_deg, height_m = context.settings.datum
            self.give_datum(latitude_deg, longitude_deg, height_m, 0)

    def give_datum(self, latitude: float, longitude: float, height_m: float, stamp_ns: int) -> None:
        self.abandon()
        self.is_given = True
        self._set_datum(latitude, longitude, height_m, stamp_ns)

    @property
    def holds_fixes_back(self) -> bool:
        return any(first.waiting for first in self._first_fixes.values())

    def is_wrong(self, stamp_ns: int) -> bool:
        """Whether the fixes have stayed off a map that they themselves had chosen."""
        settings, since_ns = self._context.settings, self._off_map_since_ns
        overdue = since_ns and abs(stamp_ns - since_ns) > settings.gate_patience * 1e9
        return bool(overdue and not self.is_given)

    def abandon(self) -> None:
        self.frame, self._off_map_since_ns = None, 0
        self._ledger.clear("beyond_utm")

    def start_again(self) -> None:
        self._give_up_waiting()
        self._agreed, self.antenna_m = False, ()

    def place(self, name: str, fix: Fix, stamp_ns: int) -> list[FixEvent | str]:
        """This fix and any that it confirms, each as an event or the reason to refuse it."""
        if refusal := self._screens[name].refusal(fix, stamp_ns):
            return [refusal]
        if self._agreed:
            return [self._on_map(name, fix, stamp_ns)]
        agreed = self._confirmed(name, fix, stamp_ns)
        return [self._on_map(name, each, each_ns) for each_ns, each in agreed]

    def _give_up_waiting(self) -> None:
        for name, first in self._first_fixes.items():
            waiting = first.give_up()
            self._ledger.count(name, "pending", -waiting)
            self._ledger.count(name, "unconfirmed", waiting)

    def _confirmed(self, name: str, fix: Fix, stamp_ns: int) -> list[tuple[int, Fix]]:
        agreed, given_up = self._first_fixes[name].offer(stamp_ns, fix)
        self._ledger.count(name, "pending", 1 - len(agreed) - given_up)
        self._ledger.count(name, "unconfirmed", given_up)
        self._given_up[name] += given_up
        if agreed:
            self._agreed, self._given_up = True, dict.fromkeys(self._screens, 0)
            self._give_up_waiting()
            for each in self._screens:
                self._ledger.clear("no_agreement", each)
            if self.frame is None:
                self._choose_datum(agreed)
        elif self._given_up[name] >= NAMED_AFTER:
            self._ledger.report(finding("no_agreement", name, stamp_ns))
        return agreed

    def _choose_datum(self, agreed: list[tuple[int, Fix]]) -> None:
        """At the first fix; or, for a map that is in use already, so that the last fits into it."""
        stamp_ns, fix = agreed[-1 if self.antenna_m else 0]
        height_m = next((f.height_m for _, f in agreed if f.has_height), math.nan)
        place = fix.latitude_deg, fix.longitude_deg
        if self.antenna_m:
            x_m, y_m, z_m = self.antenna_m
            frame = MapFrame(*place, 0.0, self._context.settings.projection)
            place, height_m = frame.to_geodetic(-x_m, -y_m, 0.0)[:2], height_m - z_m
        self._set_datum(*place, height_m, stamp_ns)

    def _on_map(self, name: str, fix: Fix, stamp_ns: int) -> FixEvent | str:
        assert self.frame is not None
        if not self._has_height and fix.has_height:
            self._set_datum(*self.frame.datum[:2], fix.height_m, stamp_ns)
        height_m = fix.height_m if fix.has_height else self.frame.datum[2]
        try:
            position_m = self.frame.to_map(fix.latitude_deg, fix.longitude_deg, height_m)
        except ValueError as error:
            self._off_map_since_ns = self._off_map_since_ns or stamp_ns
            return self._screens[name].refuse("off_map", stamp_ns, error)
        self._off_map_since_ns = 0
        if math.dist(position_m, self._site_m) > SITE_RADIUS_M:
            self._context.site = site_at(self.frame, fix.latitude_deg, fix.longitude_deg, height_m)
            self._site_m = position_m
        return self._screens[name].event(fix, stamp_ns, position_m, self._context.site)

    def _set_datum(self, latitude: float, longitude: float, height_m: float, stamp_ns: int) -> None:
        """A datum from fixes without height gets its height from the first that has one."""
        self._has_height = not math.isnan(height_m)
        projection = self._context.settings.projection
        self.frame = frame = MapFrame(
            latitude, longitude - 360 if longitude > 180 else longitude,
            height_m if self._has_height else 0.0, projection,
        )  # fmt: skip
        self._site_m = (math.inf,) * 3
        where = f"UTM zone {frame.zone}" if frame.zone else "local projection"
        self._ledger.announce(finding("datum", "", stamp_ns, *frame.datum, where))
        if frame.projection != projection:
            self._ledger.report(finding("beyond_utm", "", stamp_ns, latitude))
