"""From a board's stored rows to what counts: confirmed hours, failures, and the units that are left out."""

from bisect import bisect_right
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from functools import lru_cache
from itertools import groupby
from typing import Any, Literal

import numpy as np

from harness.analysis.sources import Source, Strand
from harness.answers.fit import GroupOrigin, UnitLeft
from harness.evidence import findings
from harness.evidence.boards import (
    GAP,
    HUMIDITY_SECONDS,
    INTERVAL,
    SECONDS,
    TENTHS_C,
    VOLT_SECONDS,
    BoardRecord,
    Read,
    Stage,
    UnitFinding,
)
from harness.evidence.watching import standing_sighting
from harness.reliability import Exposure
from harness.reliability.checks import Floats
from harness.reliability.life.data import Indexes
from harness.reliability.track import Track

# A failure needs some time to happen in, or its likelihood would be lost in rounding.
NARROWEST_SHARE = 1e-6


@dataclass(frozen=True)
class Fate:
    """What a finding means for the statistics. The unit passed the first `passed` counted intervals.

    `outcome` is "failed" (in the next interval), "failed-unread" (in an interval whose read is not
    complete), "removed" (it keeps its hours) or "not-counted".
    """

    finding: UnitFinding
    outcome: Literal["failed", "failed-unread", "removed", "not-counted"]
    passed: int = 0
    why: str = ""
    # For a failure that was seen to happen: the shares of its interval between which it did.
    seen_within: tuple[float, float] | None = None


@dataclass(frozen=True)
class Standing:
    """A board as it stood at some time."""

    record: BoardRecord
    strand: Strand
    # The read point that ends each counted interval.
    numbers: list[int]
    fates: list[Fate]

    def describe(self, fate: Fate) -> UnitLeft:
        finding, record = fate.finding, self.record
        return {
            "run": record.run.id,
            "cell": record.cell,
            "board": record.board,
            "lot": finding.lot,
            "serial": finding.serial,
            "finding": finding.kind,
            "mechanism": finding.mechanism,
            "reason": "; ".join(filter(None, (fate.why, finding.reason))),
        }


def standing(
    record: BoardRecord, as_of: datetime | None = None, *, nominal: bool = False, steady_bias: bool = False
) -> Standing:
    """Cycled bias gives hours at its voltage and hours at 0 V, or with `steady_bias` all at its voltage."""
    reads = [read for read in record.reads if as_of is None or read.completed_at <= as_of]
    stage_of = {read.number: record.stage_of_interval.get(read.number, read.stage) for read in reads}
    later_gaps = [gap for gap, at in record.gaps_accepted_at.items() if as_of and at > as_of]
    is_counted = np.zeros(int(max([record.bins[:, INTERVAL].max(initial=0), *stage_of])) + 1, dtype=np.bool_)
    is_counted[[number for number, stage in stage_of.items() if stage in record.stages]] = True
    bins = record.bins[is_counted[record.bins[:, INTERVAL].astype(np.intp)]]
    if later_gaps:
        bins = bins[~np.isin(bins[:, GAP], later_gaps)]
    found, firsts = np.unique(bins[:, INTERVAL], return_index=True)
    numbers, edges = found.astype(int).tolist(), np.append(firsts, len(bins))
    stages = [record.stages[stage_of[number]] for number in numbers]
    exposure, edges = _exposure(bins, edges, stages, nominal, steady_bias)
    earned = dict.fromkeys(record.stages, 0.0)
    for stage, hours in zip(stages, np.add.reduceat(exposure.hours, edges[:-1]).tolist(), strict=True):
        earned[stage.stage] += hours
    planned, ended = _planned(record, reads, earned), record.has_ended(as_of)
    open_interval = reads[-1].number + 1 if reads else 0
    is_stressed_on = not _has_last_read(record, reads) and (
        not ended or bool((record.bins[:, INTERVAL] == open_interval).any())
    )
    by_then = [f for f in record.findings if as_of is None or f.at <= as_of]
    left = list(findings.standing(by_then).values())
    left += findings.still_unproved(by_then, {r.number: r.completed_at for r in reads}) if by_then else []
    fates = [_fate(finding, record, numbers, stage_of, is_stressed_on) for finding in left]
    fates = [_timed(fate, record, numbers) if record.sightings else fate for fate in fates]
    timed = [(fate.passed, fate.finding.mechanism, *fate.seen_within) for fate in fates if fate.seen_within]
    units = sum(record.units_by_lot.values()) - sum(fate.outcome == "not-counted" for fate in fates)
    good, failed = np.full(len(numbers), float(units)), np.zeros(len(numbers))
    for fate in fates:
        if fate.outcome != "not-counted":
            good[fate.passed :] -= 1
        if fate.outcome == "failed":
            failed[fate.passed] += 1
    failures = Counter(fate.finding.mechanism for fate in fates if fate.outcome.startswith("failed"))
    writes = [stage.written_in for stage in (*stages, *(stage for stage, _ in planned))]
    rewrites = [index for index in range(1, len(writes)) if writes[index] != writes[index - 1]]
    aborted = ended and record.ending == "aborted"
    causes = Counter(
        (f.passed, f.finding.mechanism) for f in fates if f.outcome == "failed" and f.finding.mechanism
    )
    lots = {lot: (count, 0) for lot, count in record.units_by_lot.items()}
    for fate in fates:
        count, lost = lots.get(fate.finding.lot, (0, 0))
        lots[fate.finding.lot] = (
            count - (fate.outcome == "not-counted"),
            lost + fate.outcome.startswith("failed"),
        )
    units_left = sum(record.units_by_lot.values()) - len(fates)
    strand = Strand(
        f"run {record.run.id}, board {record.board}",
        Track(units, exposure, edges, good, failed, dict(failures), rewrites, aborted, causes, timed),
        [f"read point {number}" for number in numbers],
        units_left,
        [] if ended or not units_left else [_at_set_points(*interval) for interval in planned],
        lots,
    )
    return Standing(record, strand, numbers, fates)


def _exposure(
    bins: Floats, edges: Indexes, stages: Sequence[Stage], nominal: bool, steady_bias: bool
) -> tuple[Exposure, Indexes]:
    """`stages` has an entry for each interval. Gives the edges of the intervals among the new rows."""
    levels = np.array(
        [(s.temperature_c, s.voltage_v, s.humidity_percent, s.bias_share) for s in stages], float
    )
    celsius, set_v, set_humidity, planned_share = np.repeat(levels.reshape(-1, 4), np.diff(edges), axis=0).T
    seconds, volts, humidity = bins[:, SECONDS], set_v, set_humidity
    if not nominal:
        celsius = bins[:, TENTHS_C] / 10
        # A stress that the stage did not apply, or that was not measured, gives no acceleration.
        volts, humidity = (
            np.where(np.isnan(planned) | (totals <= 0), np.nan, totals / seconds)
            for planned, totals in ((set_v, bins[:, VOLT_SECONDS]), (set_humidity, bins[:, HUMIDITY_SECONDS]))
        )
    is_cycled = (planned_share < 1) & (set_v > 0)
    if not is_cycled.any():
        return Exposure(seconds / 3600, celsius, volts, humidity), edges
    # The voltage factor is exponential, so that of the mean of on and off would be far from the truth.
    on_v = np.fmax(volts, set_v, out=volts.copy(), where=is_cycled)
    if steady_bias:
        return Exposure(seconds / 3600, celsius, on_v, humidity), edges
    is_measured = (bins[:, GAP] == 0) & (not nominal)
    share = np.where(is_cycled, np.where(is_measured, np.nan_to_num(volts / on_v), planned_share), 1.0)
    hours = (np.column_stack([share, 1 - share]) * (seconds / 3600)[:, None]).ravel()
    on_and_off_v = np.column_stack([on_v, np.zeros_like(on_v)]).ravel()
    halves = Exposure(hours, np.repeat(celsius, 2), on_and_off_v, np.repeat(humidity, 2))
    return halves.rows(hours > 0), np.append(0, np.cumsum(hours > 0))[2 * edges]


def _at_set_points(stage: Stage, hours: float) -> Exposure:
    return _one_hour(stage.temperature_c, stage.voltage_v, stage.humidity_percent, stage.bias_share).times(
        hours
    )


# Checking the levels for each interval to come of each board would be a large part of a fit's time.
@lru_cache
def _one_hour(celsius: float, volts: float | None, humidity: float | None, bias_share: float) -> Exposure:
    if bias_share < 1 and volts:
        return Exposure.of([bias_share, 1 - bias_share], celsius, [volts, 0], humidity)
    return Exposure.of(1.0, celsius, volts, humidity)


def _timed(fate: Fate, record: BoardRecord, numbers: list[int]) -> Fate:
    if fate.outcome != "failed":
        return fate
    placement, number = fate.finding.placement_id, numbers[fate.passed]
    seen = standing_sighting(record.sightings, placement, number)
    taken_back = (f.at for f in record.findings if (f.placement_id, f.kind) == (placement, "reinstated"))
    if seen is None or any(at >= seen.at for at in taken_back):
        return fate
    end = next(read for read in record.reads if read.number == number)
    start_hours = max(
        (r.hours for r in record.reads if r.stage == end.stage and r.number < number), default=0
    )
    if end.hours <= start_hours:
        return fate
    good, bad = ((at - start_hours) / (end.hours - start_hours) for at in (seen.good_hours, seen.bad_hours))
    good = min(max(good, 0), 1 - NARROWEST_SHARE)
    return replace(fate, seen_within=(good, min(max(bad, good + NARROWEST_SHARE), 1)))


def _fate(
    finding: UnitFinding,
    record: BoardRecord,
    numbers: list[int],
    stage_of: dict[int, int],
    is_stressed_on: bool,
) -> Fate:
    if finding.kind == "set-aside":
        return Fate(finding, "not-counted", why="set aside")
    if finding.last_good is None:
        return Fate(finding, "not-counted", why=f"{finding.kind} at 0 h, before stress")
    passed, left_in = bisect_right(numbers, finding.last_good), finding.last_good + 1
    stage = record.stage_of_interval.get(left_in, stage_of.get(left_in, stage_of.get(finding.last_good)))
    if finding.kind != "failed" or stage not in record.stages:
        why = "failed in a stage that is not counted" if finding.kind == "failed" else finding.kind
        return Fate(finding, "removed" if passed else "not-counted", passed, why)
    if numbers[passed : passed + 1] == [left_in]:
        return Fate(finding, "failed", passed)
    if left_in not in stage_of and is_stressed_on:
        return Fate(finding, "failed-unread", passed)
    # It had no stress since its last good read, so the stress that broke it came before that read.
    if passed:
        return Fate(finding, "failed", passed - 1)
    return Fate(finding, "not-counted", why="failed at 0 h, before stress")


def _has_last_read(record: BoardRecord, reads: Sequence[Read]) -> bool:
    last = record.stages[max(record.stages)]
    return any(read.stage == last.stage and read.planned == last.read_points[-1] for read in reads)


def _planned(
    record: BoardRecord, reads: Sequence[Read], earned_hours: Mapping[int, float]
) -> list[tuple[Stage, float]]:
    """The hours of each interval to come. A gap accepted after its read point brings the next one nearer."""
    intervals = []
    for number, stage in record.stages.items():
        if reads and number < reads[-1].stage:
            continue
        hours = earned_hours.get(number, 0.0)
        reached = max([hours, *(read.planned or 0 for read in reads if read.stage == number)])
        for point in stage.read_points:
            if point > reached:
                intervals.append((stage, point - hours))
                hours = point
    return intervals


def _reads_memory(plan: Mapping[str, Any]) -> bool:
    has_one = any(map(plan.get("part", {}).get, ("memory", "registers", "flash", "memory_bytes")))
    return has_one and "memory" in plan.get("readout", {}).get("checks", ())


def cell_sources(standings: Iterable[Standing]) -> list[Source]:
    """One source for each cell. The boards must be in order of cell."""
    sources = []
    for _, members in groupby(standings, key=lambda board: board.record.cell_id):
        boards = list(members)
        record, strands = boards[0].record, [board.strand for board in boards]
        stage = list(record.stages.values())[-1]
        hours = [strand.track.exposure.total_hours for strand in strands]
        coming = [
            done + s.planned[0].total_hours for done, s in zip(hours, strands, strict=True) if s.planned
        ]
        kept = [done for done, s in zip(hours, strands, strict=True) if s.units_left and not s.track.aborted]
        details: GroupOrigin = {
            "run": record.run.id,
            "test": stage.test,
            "memory_read": _reads_memory(record.run.plan),
            "voltage_v": stage.voltage_v,
            "humidity_percent": stage.humidity_percent,
            "confirmed_hours": min(kept, default=max(hours)),
            "next_read_point_hours": min(coming, default=None),
            "planned_hours": sum(max(each.read_points) for each in record.stages.values()),
        }
        sources.append(Source(record.cell, stage.temperature_c, strands, details))
    return sources
