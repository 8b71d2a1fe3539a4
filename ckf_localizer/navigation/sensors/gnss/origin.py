"""Where the map is: the datum, given or made from the first fixes that agree."""

from __future__ import annotations

import math

from ...filter.context import Context
from ...frames.map_frame import MapFrame
from ...health.findings import finding
from ...health.ledger import Ledger
from ...measurements import Fix
from ..events import FixEvent
from ..screening import Screen, has_height
from .start import FirstFixes

NAMED_AFTER = 20  # first fixes given up in a row


class Origin:
    """Lays fixes on the map. After each start it holds them back until some agree."""

    def __init__(self, context: Context, ledger: Ledger, screen: Screen) -> None:
        self._context, self._ledger, self._screen = context, ledger, screen
        self.frame: MapFrame | None = None
        self._first_fixes = FirstFixes()
        self._agreed = self._has_height = False
        self._given_up = self._off_map_since_ns = 0
        if context.settings.datum:
            latitude_deg, longitude_deg, height_m = context.settings.datum
            self._set_datum(latitude_deg, longitude_deg, height_m, 0)

    @property
    def holds_fixes_back(self) -> bool:
        return bool(self._first_fixes.waiting)

    def is_wrong(self, stamp_ns: int) -> bool:
        """Whether the fixes have stayed off a map that they themselves had chosen."""
        settings, since_ns = self._context.settings, self._off_map_since_ns
        overdue = since_ns and abs(stamp_ns - since_ns) > settings.gate_patience * 1e9
        return bool(overdue and not settings.datum)

    def abandon(self) -> None:
        self.frame, self._off_map_since_ns = None, 0
        self._ledger.clear("beyond_utm")

    def start_again(self) -> None:
        waiting = self._first_fixes.give_up()
        self._ledger.count("fix", "pending", -waiting)
        self._ledger.count("fix", "unconfirmed", waiting)
        self._agreed = False

    def place(self, fix: Fix, stamp_ns: int) -> list[FixEvent | str]:
        """This fix and any that it confirms, each as an event or the reason to refuse it."""
        if refusal := self._screen.refusal(fix, stamp_ns):
            return [refusal]
        if self._agreed:
            return [self._on_map(fix, stamp_ns)]
        return [self._on_map(each, each_ns) for each_ns, each in self._confirmed(fix, stamp_ns)]

    def _confirmed(self, fix: Fix, stamp_ns: int) -> list[tuple[int, Fix]]:
        agreed, given_up = self._first_fixes.offer(stamp_ns, fix)
        self._ledger.count("fix", "pending", 1 - len(agreed) - given_up)
        self._ledger.count("fix", "unconfirmed", given_up)
        self._given_up += given_up
        if agreed:
            self._agreed, self._given_up = True, 0
            self._ledger.clear("no_agreement", "fix")
            if self.frame is None:
                first_ns, first = agreed[0]
                height_m = next((f.height_m for _, f in agreed if has_height(f)), math.nan)
                self._set_datum(first.latitude_deg, first.longitude_deg, height_m, first_ns)
        elif self._given_up >= NAMED_AFTER:
            self._ledger.report(finding("no_agreement", "fix", stamp_ns))
        return agreed

    def _on_map(self, fix: Fix, stamp_ns: int) -> FixEvent | str:
        assert self.frame is not None
        if not self._has_height and has_height(fix):
            self._set_datum(*self.frame.datum[:2], fix.height_m, stamp_ns)
        event = self._screen.fix(fix, stamp_ns, self.frame)
        self._off_map_since_ns = self._off_map_since_ns or stamp_ns if isinstance(event, str) else 0
        return event

    def _set_datum(self, latitude: float, longitude: float, height_m: float, stamp_ns: int) -> None:
        """A datum from fixes without height gets its height from the first that has one."""
        self._has_height = not math.isnan(height_m)
        projection = self._context.settings.projection
        self.frame = frame = MapFrame(
            latitude, longitude - 360 if longitude > 180 else longitude,
            height_m if self._has_height else 0.0, projection,
        )  # fmt: skip
        self._screen.forget_site()
        where = f"UTM zone {frame.zone}" if frame.zone else "local projection"
        self._ledger.announce(finding("datum", "", stamp_ns, *frame.datum, where))
        if frame.projection != projection:
            self._ledger.report(finding("beyond_utm", "", stamp_ns, latitude))
