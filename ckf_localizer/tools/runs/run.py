"""Runs a recording through a Localizer, and keeps what became of it."""

from __future__ import annotations

from collections import Counter, deque
from collections.abc import Iterable, Iterator

from ... import Estimate, Finding, Localizer, Settings
from ...navigation.health.ledger import FUSED
from ...recordings import Recording, RecordingError
from ...recordings.recording import NONE
from .findings import LEVELS, Counted, FindingLog
from .kinds import POSITION_KINDS, kinds_of
from .progress import with_progress
from .totals import LEAST_SILENCE_NS, Step, TrackTotals


class Run:
    """Take the whole of `track`, or call `complete`. Then the rest holds."""

    def __init__(
        self, recording: Recording, settings: Settings, smooth: bool = False,
        keep_innovations: bool = False,
    ) -> None:  # fmt: skip
        self.recording, self.smooth = recording, smooth
        self.totals, self._log = TrackTotals(), FindingLog()
        self.localizer = Localizer(settings, self._log.add, keep_innovations, keep_trail=smooth)
        self.localizer.ledger.quiet_ns = 0
        self._pauses_ns: dict[int, int] = {}  # in all arrivals, by the stamp of the estimate before
        self._waiting: dict[str, Counter[str]] = {}

    def track(self, progress: bool = True) -> Iterator[Estimate]:
        """Raises RecordingError, naming the reasons, if there is none."""
        return self.totals.watch(
            self._smoothed(progress) if self.smooth else self._filtered(progress)
        )

    def complete(self) -> Run:
        deque(self.track(), maxlen=0)
        return self

    @property
    def gaps(self) -> list[Step]:
        """The silences of the track in which no sensor sent anything."""
        return [
            silence
            for silence in self.totals.silences
            if self._pauses_ns.get(silence.begin_ns, 0) / 1e9 > silence.length_s / 2
        ]

    @property
    def counted_findings(self) -> list[Counted]:
        """The reader's and the Localizer's, gravest first."""
        both = [*map(Counted, self.recording.findings), *self._log.counted(self.gaps)]
        return sorted(both, key=lambda each: LEVELS[each.finding.level])

    @property
    def findings(self) -> list[Finding]:
        return [each.finding for each in self.counted_findings]

    @property
    def position_sensor(self) -> str:
        """The receiver, or else the source of map poses, that carried the track. There may be none.

        A named one must have been fused twice as often as the usual one.
        """
        counts, kinds = self.localizer.ledger.counts, kinds_of(self.localizer.settings)
        heard = [name for name, kind in kinds.items() if kind in POSITION_KINDS and counts[name]]

        def rank(name: str) -> tuple[bool, int]:
            fused = counts[name][FUSED] * (2 if name == kinds[name] else 1)
            return kinds[name] == "fix" and fused > 0, fused

        return max(heard, key=rank, default="")

    def counts_on_track(self, sensor: str) -> Counter[str]:
        """What became of its messages, but for those that were refused before the track began."""
        return self.localizer.ledger.counts[sensor] - self._waiting.get(sensor, Counter())

    def _filtered(self, progress: bool) -> Iterator[Estimate]:
        recording, localizer, log = self.recording, self.localizer, self._log
        items = with_progress(recording, recording.item_count, "replay") if progress else recording
        process, watched, arrived_ns, stamp_ns = localizer.process, log.watched, 0, 0
        for arrival_ns, item in items:
            if (pause_ns := arrival_ns - arrived_ns) > LEAST_SILENCE_NS // 2:
                self._pauses_ns[stamp_ns] = max(pause_ns, self._pauses_ns.get(stamp_ns, 0))
            arrived_ns = arrival_ns
            if (estimate := process(item, arrival_ns)) is not None:
                if not log.has_track:
                    self._begin_track()
                stamp_ns = estimate.stamp_ns
                if watched:
                    log.follow(stamp_ns, localizer.ledger)
                yield estimate
        localizer.finish()
        if not log.has_track:
            causes = [str(finding) for finding in self.findings if finding.level != "info"]
            raise RecordingError(
                " ".join([f"{recording.path}: {self._why_no_track()}.", *causes[:2]])
            )

    def _smoothed(self, progress: bool) -> Iterator[Estimate]:
        count = sum(1 for _ in self._filtered(progress))
        track: Iterable[Estimate] = self.localizer.smoothed()
        yield from with_progress(track, count, "smooth") if progress else track

    def _begin_track(self) -> None:
        self._log.has_track = True
        for sensor, counts in self.localizer.ledger.counts.items():
            self._waiting[sensor] = waiting = counts.copy()
            del waiting[FUSED], waiting["pending"]

    def _why_no_track(self) -> str:
        counts = self.localizer.ledger.counts
        if self.localizer.settings.topics_fix != NONE:
            return f"no fix could be used ({outcomes(counts['fix'])})"
        heard = [f"{sensor}: {outcomes(each)}" for sensor, each in counts.items() if each]
        return (
            "without GNSS a track needs an IMU, odometry or map poses, and none could be used "
            f"({'; '.join(heard) or 'nothing was read'})"
        )


def outcomes(counts: Counter[str]) -> str:
    others = [
        f"{count} {reason}" for reason, count in counts.most_common() if reason != FUSED and count
    ]
    return ", ".join([f"{counts[FUSED]} of {counts.total()} {FUSED}", *others])
