"""Tells two publishers on a topic from one driver that has been started again."""

from __future__ import annotations

import time
from collections import Counter
from typing import Any

_LEASE_S = 25.0  # a killed process stays in the graph: for 20 s with Fast DDS, 10 s with Cyclone
_HANDOVER_S = 0.5
_PROCESS_BYTES = 12  # of a publisher's id
_MOST_SETBACKS = 2  # of the messages' numbers, that a restart explains


class Rivals:
    def __init__(self) -> None:
        self._since_s: dict[bytes, float] = {}  # by publisher
        self._setbacks = 0  # when the publishers last changed

    def are_among(self, publishers: list[Any], setbacks: int) -> bool:
        """Two are alive if they take turns, share a process, or both outlast a dead one's lease."""
        now_s, ids = time.monotonic(), {bytes(each.endpoint_gid) for each in publishers}
        if ids != self._since_s.keys():
            self._since_s = {gid: self._since_s.get(gid, now_s) for gid in ids}
            self._setbacks = setbacks
        ages_s = {gid: now_s - since_s for gid, since_s in self._since_s.items()}
        by_process = Counter(gid[:_PROCESS_BYTES] for gid in ids if ages_s[gid] > _HANDOVER_S)
        outlasting = sum(age_s > _LEASE_S for age_s in ages_s.values())
        take_turns = len(ids) > 1 and setbacks - self._setbacks > _MOST_SETBACKS
        return take_turns or max([outlasting, *by_process.values()]) > 1
