"""Units that go through the same intervals together, such as one stress board or one group of a table."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from harness.reliability.checks import DataError, Floats
from harness.reliability.exposure import Exposure
from harness.reliability.failure_rate import StressGroup
from harness.reliability.life.data import Indexes, UnitHistory

# The share of its last interval with which a failed unit is credited.
FAILURE_TIMES = {"last-good": 0.0, "midpoint": 0.5, "read-point": 1.0}


def failure_credit(failure_time: str) -> float:
    if failure_time not in FAILURE_TIMES:
        raise DataError(f"the failure time must be one of {', '.join(FAILURE_TIMES)}, not {failure_time!r}")
    return FAILURE_TIMES[failure_time]


@dataclass(frozen=True, eq=False)
class Track:
    units: int
    # One unit's hours, in order of interval. Interval i is its rows from edges[i] up to edges[i + 1].
    exposure: Exposure
    edges: Indexes
    # For each interval, the units that passed and that were found failed at its end.
    good: Floats
    failed: Floats
    # By mechanism. It also holds failures that were found since the last interval ended.
    failures: Mapping[str, int]
    # The intervals, past or planned, before which the memory is written anew.
    rewrites: Sequence[int] = ()
    # It was taken off the test before the end of its plan.
    aborted: bool = False
    # The failures that name a mechanism, by interval and name.
    causes: Mapping[tuple[int, str], int] = field(default_factory=dict)
    # The failures that were seen to happen: interval, mechanism, and the shares of it between which they did.
    timed: Sequence[tuple[int, str, float, float]] = ()

    def intervals(self, first: int, beyond: int) -> Exposure:
        return self.exposure.rows(slice(self.edges[first], self.edges[beyond]))

    def within(self, interval: int, start: float, end: float) -> tuple[Exposure, Exposure]:
        """Up to a share of an interval, and from there to another."""
        before, during = self.intervals(0, interval), self.intervals(interval, interval + 1)
        return Exposure.joined([before, during.times(start)]) if start else before, during.times(end - start)

    def device_hours(self, credit: float) -> Exposure:
        return self.exposure.times(np.repeat(self.good + credit * self.failed, np.diff(self.edges)))

    def clean_intervals(self) -> int:
        """How many intervals ended with some unit good, before the first failure."""
        return int(np.cumprod((self.failed == 0) & (self.good > 0)).sum())

    def retention_span(self) -> tuple[int, int]:
        """The clean intervals through which one pattern held: the one that failed, or else the longest."""
        clean = self.clean_intervals()
        holds = list(pairwise([0, *(index for index in self.rewrites if index <= clean), clean]))
        return holds[-1] if self.failures else max(holds, key=lambda hold: self.intervals(*hold).total_hours)

    def extended(self, more: Sequence[Exposure], survivors: int) -> "Track":
        """With further intervals, which `survivors` units pass."""
        lengths = np.cumsum([len(part.hours) for part in more], dtype=np.intp)
        return replace(
            self,
            exposure=Exposure.joined([self.exposure, *more]),
            edges=np.append(self.edges, self.edges[-1] + lengths),
            good=np.append(self.good, [survivors] * len(more)),
            failed=np.append(self.failed, [0] * len(more)),
        )

    def histories(self, cell: str) -> Iterator[UnitHistory]:
        """The same units as life data."""
        going_on = np.append(self.good + self.failed, 0)[1:]
        for index, (good, failed, staying) in enumerate(zip(self.good, self.failed, going_on, strict=True)):
            if failed:
                named = {name: count for (at, name), count in self.causes.items() if at == index}
                spans = self.intervals(0, index), self.intervals(index, index + 1)
                left = {"": int(failed) - sum(named.values()), **named}
                for name, start, end in (own[1:] for own in self.timed if own[0] == index):
                    left[name] -= 1
                    yield UnitHistory(cell, *self.within(index, start, end), 1, name)
                for name, count in left.items():
                    if count:
                        yield UnitHistory(cell, *spans, count, name)
            if good > staying:
                yield UnitHistory(cell, self.intervals(0, index + 1), None, int(good - staying))


def stress_group(
    name: str, temperature_c: float, tracks: Sequence[Track], failure_time: str = "last-good"
) -> StressGroup:
    credit = failure_credit(failure_time)
    failures = sum((Counter(track.failures) for track in tracks), Counter[str]())
    spans = [(track, *track.retention_span()) for track in _deciding_retention(tracks)]
    survived = [track.intervals(first, beyond) for track, first, beyond in spans]
    return StressGroup(
        name=name,
        temperature_c=temperature_c,
        units=sum(track.units for track in tracks),
        exposure=Exposure.joined(track.device_hours(credit) for track in tracks),
        survived=min(survived, key=lambda span: span.total_hours, default=Exposure.joined([])),
        survivors=int(sum(track.good[beyond - 1] for track, first, beyond in spans if beyond > first)),
        failures=dict(failures),
    )


def _deciding_retention(tracks: Sequence[Track]) -> list[Track]:
    """Retention is what every track has shown. One that left the test with no failure holds none back."""
    tested = [track for track in tracks if track.units]
    deciding = [t for t in tested if t.failures or (not t.aborted and (not len(t.good) or t.good[-1]))]
    if deciding:
        return deciding
    furthest = max((track.clean_intervals() for track in tested), default=0)
    return [track for track in tested if track.clean_intervals() == furthest]
