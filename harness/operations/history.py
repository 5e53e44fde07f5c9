"""A run's conditions against time, thinned for a chart without hiding a spike."""

import logging
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import UTC, date, datetime, time
from typing import TYPE_CHECKING

from sqlalchemy.exc import SQLAlchemyError
from sqlmodel import Session

from db import history
from db.errors import DatabaseError
from db.tables.evidence import ReadPoint
from db.tables.runs import CellStage, Run
from db.tables.samples import Channel
from db.tables.stress import StressInterval
from harness.answers import iso
from harness.answers.history import (
    CellHistory,
    ChannelHistory,
    JoinedSpan,
    ReadPointMark,
    RunHistory,
    ToleranceBand,
)
from harness.errors import InputError
from harness.evidence.amendments import amendments_of
from harness.evidence.runs import cells_of, find_run, intervals_of, loads_of, read_points_of, stages_of
from harness.evidence.spans import acceptances_of, span_times
from harness.workspace.workspace import Workspace

if TYPE_CHECKING:
    from sequences.config.program import StageProgram
    from sequences.controller import Controller

MOST_POINTS = 10_000
SUMMARY_PERIOD_S = 300.0
# Between two passes over a backlog, so that the controller's own writes always get their turn.
SUMMARY_PAUSE_S = 0.25

Boards = dict[int, str]
Window = tuple[float, float]
_log = logging.getLogger(__name__)


def run_history(
    workspace: Workspace,
    run: int | str,
    *,
    points: int = 600,
    start: str | date | None = None,
    end: str | date | None = None,
) -> RunHistory:
    if not isinstance(points, int) or not 2 <= points <= MOST_POINTS:
        raise InputError(f"points must be a whole number from 2 to {MOST_POINTS}, not {points!r}")
    start_s, end_s = _unix_s("start", start, time.min), _unix_s("end", end, time.max)
    if start_s is not None and end_s is not None and start_s >= end_s:
        raise InputError(f"start ({start}) must be before end ({end})")
    with workspace.reading() as session:
        found = find_run(session, run)
        channels = history.channels_of(session, found.id)
        ids = [channel.id for channel in channels]
        known = [found.started_at.timestamp(), *filter(None, history.sampled_between(session, ids))]
        known += [found.ended_at.timestamp()] if found.ended_at else []
        loads, stages = loads_of(session, found.id), stages_of(session, found.id)
        # The time since the last sample shows, if the controller has been trying in vain.
        known += filter(None, (load.progress["seen_unix_s"] for load in loads))
        if start_s is None:
            start_s = min(known if end_s is None else [*known, end_s])
        window = start_s, max(*known, start_s) if end_s is None else end_s
        grid = history.Grid.over(*window, points)
        buckets = history.read_buckets(session, found.id, ids, grid)
        intervals = intervals_of(session, found.id)
        reads = sorted(read_points_of(session, found.id).values(), key=lambda read: read.completed_at)
        described: list[CellHistory] = []
        for cell, programs in zip(cells_of(session, found.id), _programs(found), strict=True):
            boards = {load.id: load.board for load in loads if load.cell_id == cell.id}
            own = {channel.id: channel for channel in channels if channel.cell_id == cell.id}
            numbers = sorted({number for channel_id, number in buckets if channel_id in own})
            series = (_channel(channel, boards, buckets, numbers) for channel in own.values())
            described.append(
                {
                    "cell": cell.name,
                    "chamber": cell.chamber,
                    "biased": any(program.bias for program in programs),
                    "times": [iso(min(max((n + 0.5) * grid.step_s, window[0]), window[1])) for n in numbers],
                    "channels": [channel for channel in series if channel],
                    "bands": list(_bands([i for i in intervals if i.load_id in boards], programs, window)),
                    "read_points": [
                        _mark(read, boards[read.load_id], stages[cell.id, read.stage])
                        for read in reads
                        if read.load_id in boards and window[0] <= read.completed_at.timestamp() <= window[1]
                    ],
                    "spans": _spans(session, found.id, boards, window, grid.step_s),
                }
            )
        amended_s = [row.changes.get("sample_period_s", 0) for row in amendments_of(session, found.id)]
    return {
        "run": found.id,
        "data_label": found.data_label,
        "start": iso(window[0]),
        "end": iso(window[1]),
        "bucket_s": grid.step_s,
        "sample_period_s": max(
            [found.plan["sample_period_s"] or workspace.settings.sample_period_s, *amended_s]
        ),
        "cells": described,
    }


def attach(workspace: Workspace, controller: "Controller") -> None:
    """Keep the summaries up to date. Without them a history is the same, only slower to read."""
    failing = False

    def summarise() -> float | None:
        nonlocal failing
        try:
            more = history.summarise(workspace.database)
        except (DatabaseError, SQLAlchemyError) as error:
            if not failing:
                _log.warning("Chart summaries wait for the database: %s", error)
            failing = True
            return None
        failing = False
        return SUMMARY_PAUSE_S if more else None

    controller.scheduler.every("sample-summary", SUMMARY_PERIOD_S, summarise)


def _unix_s(name: str, given: str | date | None, time_of_day: time) -> float | None:
    if given is None or given == "":
        return None
    try:
        moment = given
        if isinstance(moment, str):
            text = moment.strip()
            moment = date.fromisoformat(text) if len(text) <= 10 else datetime.fromisoformat(text)
    except ValueError:
        raise InputError(
            f"{name} must be written as 2026-03-31 or 2026-03-31T08:00Z, not {given!r}"
        ) from None
    if not isinstance(moment, datetime):
        moment = datetime.combine(moment, time_of_day)
    if not 1970 < moment.year < 3000:
        raise InputError(f"{name} must lie in the years 1971 to 2999, not {given}")
    return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()


def _programs(run: Run) -> list[list["StageProgram"]]:
    from sequences.config.plan import Plan
    from sequences.config.program import compile_cell

    plan = Plan.model_validate(run.plan)
    return [compile_cell(plan, cell, run.attachments) for cell in plan.cell]


def _channel(
    channel: Channel, boards: Boards, buckets: history.Buckets, numbers: list[int]
) -> ChannelHistory | None:
    found = [buckets.get((channel.id, number)) for number in numbers]
    if not any(found):
        return None
    last_word = "condition" if channel.name.startswith("condition.") else channel.name.rpartition(".")[2]
    return {
        "name": channel.name,
        "board": None if channel.load_id is None else boards[channel.load_id],
        "quantity": "temperature_c" if last_word.endswith("_c") else last_word,
        "lowest": [bucket.lowest if bucket else None for bucket in found],
        "highest": [bucket.highest if bucket else None for bucket in found],
        "mean": [bucket.total / bucket.samples if bucket else None for bucket in found],
    }


def _bands(
    intervals: Sequence[StressInterval], programs: Sequence["StageProgram"], window: Window
) -> Iterator[ToleranceBand]:
    """A stage's bands hold from when its first board begins it until the next stage begins."""
    latest_first = sorted(intervals, key=lambda interval: interval.started_at, reverse=True)
    starts = {interval.stage: interval.started_at.timestamp() for interval in latest_first}
    for number, start_s in sorted(starts.items()):
        start_s, end_s = max(start_s, window[0]), min(starts.get(number + 1, window[1]), window[1])
        program = programs[number]
        limits = [
            ("temperature_c", program.band_c),
            ("temperature_c", program.cold_band_c),
            ("humidity_percent", program.humidity_band),
        ]
        for quantity, band in limits:
            if band and start_s < end_s:
                yield {
                    "stage": number,
                    "quantity": quantity,
                    "at_junction": program.at_junction and quantity == "temperature_c",
                    "low": max(band.low, 0.0) if quantity == "humidity_percent" else band.low,
                    "high": min(band.high, 100.0) if quantity == "humidity_percent" else band.high,
                    "start": iso(start_s),
                    "end": iso(end_s),
                }


def _mark(read: ReadPoint, board: str, stage: CellStage) -> ReadPointMark:
    in_hours, hours = stage.counted_in == "hours", read.hours if read.planned is None else read.planned
    return {
        "board": board,
        "at": iso(read.completed_at.timestamp()),
        "stage": read.stage,
        "hours": hours if in_hours else None,
        "cycles": None if in_hours else read.cycles,
        "scheduled": read.planned is not None,
    }


def _spans(session: Session, run_id: int, boards: Boards, window: Window, step_s: int) -> list[JoinedSpan]:
    """A board's spans of one kind are joined where less than a bucket lies between them."""
    accepted_s = {(own.load_id, own.span_number): own.seconds for own in acceptances_of(session, run_id)}
    by_kind = defaultdict[tuple[int, str, int], list[tuple[float, float, float, str]]](list)
    for load_id, kind, start_s, end_s, seconds, reason, number in span_times(session, boards):
        if start_s <= window[1] and end_s >= window[0]:
            apart = number if (load_id, number) in accepted_s else 0  # an accepted gap joins no other
            by_kind[load_id, kind, apart].append((start_s, end_s, seconds, reason))
    joined: list[tuple[float, JoinedSpan]] = []
    for (load_id, kind, number), spans in by_kind.items():
        groups: list[list[tuple[float, float, float, str]]] = []
        reached_s = -math.inf
        for span in sorted(spans):
            if span[0] - reached_s >= step_s:
                groups.append([])
            groups[-1].append(span)
            reached_s = max(reached_s, span[1])
        for group in groups:
            starts_s, ends_s, lengths_s, reasons = zip(*group, strict=True)
            row: JoinedSpan = {
                "board": boards[load_id],
                "kind": kind,
                "reason": reasons[0],
                "start": iso(starts_s[0]),
                "end": iso(max(ends_s)),
                "count": len(group),
                "hours": sum(seconds / 3600 for seconds in lengths_s),
                "accepted_hours": accepted_s.get((load_id, number), 0.0) / 3600,
            }
            joined.append((starts_s[0], row))
    return [row for _, row in sorted(joined, key=lambda own: (own[0], own[1]["board"]))]
