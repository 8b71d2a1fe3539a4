"""A fault that means nothing once, and is a finding when it keeps happening."""

from __future__ import annotations

from .findings import finding
from .ledger import Ledger

WEIGHT = 4  # of a fault against a good message: over a fifth of them make a finding


class Debouncer:
    """Named after `patience` faults in a row, or more among good messages; cleared by good ones."""

    def __init__(self, ledger: Ledger, code: str, patience: int = 15) -> None:
        self._ledger, self._code, self._limit = ledger, code, WEIGHT * patience
        self.levels: dict[str, int] = {}  # of each sensor that is not at zero

    def hit(self, sensor: str, stamp_ns: int, *values: object) -> None:
        self.levels[sensor] = level = min(self.levels.get(sensor, 0) + WEIGHT, self._limit)
        if level == self._limit and not self._ledger.is_active(self._code, sensor):
            self._ledger.report(finding(self._code, sensor, stamp_ns, *values))

    def miss(self, sensor: str) -> None:
        if sensor in self.levels:
            self.levels[sensor] -= 1
            if not self.levels[sensor]:
                del self.levels[sensor]
                self._ledger.clear(self._code, sensor)

    def forget(self) -> None:
        for sensor in self.levels:
            self._ledger.clear(self._code, sensor)
        self.levels.clear()
