"""Crediting unverified time, on an engineer's word or from a chamber's own log, or declining to."""

import hashlib
import os
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Unpack

from sqlmodel import Session, select

from db.tables.imports import ImportedFile
from db.tables.runs import BoardLoad, Cell, CellStage, Run
from db.tables.stress import Exposure, GapAcceptance, GapDecline, UncreditedSpan
from harness.answers.commands import AcceptedGap, AcceptedGaps, DeclinedGaps
from harness.errors import InputError
from harness.evidence.runs import find_run
from harness.evidence.samples import first_samples, last_samples
from harness.evidence.spans import BoardSpan, open_gaps, span_after
from harness.operations.findings import note_for_controller, required_reason
from harness.options import refuse_unknown
from harness.options.data import LogOptions
from harness.workspace.workspace import Workspace
from sequences.config.plan import Plan

if TYPE_CHECKING:
    from harness.files.tables import TableOptions
    from harness.operations.chamber_log import ChamberLog

# A rail that is this far from its voltage before a gap did not hold its bias through it.
LOST_BIAS_SHARE = 0.1


def accept_gaps(
    workspace: Workspace,
    run: int | str,
    reason: str,
    *,
    gaps: Sequence[str] = (),
    log: str | os.PathLike[str] | None = None,
    time_zone: str | None = None,
    table_options: "TableOptions | None" = None,
    **options: Unpack[LogOptions],
) -> AcceptedGaps:
    refuse_unknown(options, LogOptions)
    reason, chamber_log = required_reason(reason), None
    if log is not None:
        from harness.operations.chamber_log import read_chamber_log

        chamber_log = read_chamber_log(workspace.path, Path(log), time_zone, table_options, options)
    accepted: list[AcceptedGap] = []
    with workspace.writing() as session:
        found = find_run(session, run)
        chosen = _choose(session, found, gaps, "accepted")
        doubts = {gap.name: doubt for gap in chosen if (doubt := bad_ending(session, found, gap))}
        if doubts and not chamber_log:
            said = "; ".join(f"gap {name} {doubt}" for name, doubt in doubts.items())
            raise InputError(
                f"nothing was accepted: {said}. Nobody can tell when the stress stopped, "
                "so give the chamber's own log, or decline it"
            )
        chambers = {session.get_one(Cell, gap.load.cell_id).chamber for gap in chosen}
        if chamber_log and len(chambers) > 1:
            raise InputError(
                f"a log is one chamber's, and these gaps are in {', '.join(sorted(chambers))}: "
                "name them with --gap"
            )
        file_id = _keep_log(workspace, session, chamber_log) if chamber_log else None
        for gap in chosen:
            load, span = gap.load, gap.span
            seconds = _credit(session, found, load, span, chamber_log)
            if seconds:
                session.add(
                    GapAcceptance(
                        load_id=load.id,
                        span_number=span.number,
                        stage=span.stage,
                        seconds=seconds,
                        reason=reason,
                        actor=workspace.actor,
                        at=workspace.clock.now(),
                        file_id=file_id,
                    )
                )
                text = f"Board {load.board}: {seconds / 3600:.4g} h of gap {gap.name} accepted: {reason}"
                text += f". It {doubts[gap.name]}" if gap.name in doubts else ""
                note_for_controller(workspace, session, found, load.id, "gap-accepted", text)
            accepted.append({"gap": gap.name, "hours": span.seconds / 3600, "accepted_hours": seconds / 3600})
        if chamber_log and not any(entry["accepted_hours"] for entry in accepted):
            raise chamber_log.refusal(
                f"{log} shows no time in tolerance within these gaps; check its time zone."
            )
        run_id = found.id
        if options.get("dry_run"):
            session.rollback()
    warnings = [
        f"gap {name} {doubt}, and a chamber's log does not show the bias"
        for name, doubt in doubts.items()
        if "rail " in doubt
    ]
    reading = chamber_log.reading if chamber_log else None
    return {"run": run_id, "gaps": accepted, "warnings": warnings, "log": reading}


def decline_gaps(
    workspace: Workspace, run: int | str, reason: str, *, gaps: Sequence[str] = ()
) -> DeclinedGaps:
    reason = required_reason(reason)
    with workspace.writing() as session:
        found = find_run(session, run)
        chosen = _choose(session, found, gaps, "declined")
        for gap in chosen:
            session.add(
                GapDecline(
                    load_id=gap.load.id,
                    span_number=gap.span.number,
                    reason=reason,
                    actor=workspace.actor,
                    at=workspace.clock.now(),
                )
            )
            text = f"Board {gap.load.board}: gap {gap.name} declined: {reason}"
            note_for_controller(workspace, session, found, gap.load.id, "gap-declined", text, refresh=False)
    return {"run": found.id, "gaps": [{"gap": gap.name, "hours": gap.span.seconds / 3600} for gap in chosen]}


def bad_ending(session: Session, run: Run, gap: BoardSpan) -> str | None:
    """What the first readings after a gap say against its having been spent under stress."""
    load, span = gap.load, gap.span
    stage = session.get_one(CellStage, (load.cell_id, span.stage))
    after = first_samples(session, load, span.ended_at.timestamp() - 1e-3)
    plan, chamber = Plan.model_validate(run.plan), session.get_one(Cell, load.cell_id).chamber
    bias, doubts = plan.stages[span.stage].bias, []
    judged = ("junction_c",) if stage.at_junction else ("temperature_c", "sensor_c", "board_c")
    readings_c = [after[name] for name in judged if name in after]
    if not readings_c:
        return "has no reading after it"
    if outside_c := [celsius for celsius in readings_c if not stage.low_c <= celsius <= stage.high_c]:
        doubts.append(f"{outside_c[0]:.1f} °C, outside {stage.low_c:g} to {stage.high_c:g} °C")
    if stage.humidity_percent is not None:
        tolerance = next(cell for cell in plan.cell if cell.chamber == chamber).humidity_tolerance_percent
        if abs((humidity := after.get("humidity_percent", 0)) - stage.humidity_percent) > tolerance:
            doubts.append(f"{humidity:g} % RH")
    following = span_after(session, span)
    if bias and bias.mode != "cycled":
        for channel, _, before_v in last_samples(session, load.cell_id, span.started_at.timestamp() + 1e-3):
            rail, _, quantity = channel.name.rpartition(".")
            if channel.load_id == load.id and quantity == "voltage_v":
                after_v = after.get(channel.name)
                if after_v is None or abs(after_v - before_v) > LOST_BIAS_SHARE * abs(before_v):
                    doubts.append(f"rail {rail} " + ("unread" if after_v is None else f"at {after_v:.2f} V"))
    # A board that lost its load, or bias that is cycled, shows only in what the controller made of it.
    if (
        bias
        and following
        and following.kind in ("bias", "held")
        and not doubts
        and "rail " in following.reason
    ):
        doubts.append(f"a fault ({following.reason})")
    if following and following.kind in ("excursion", "held") and not doubts:
        kinds = (channel.name.partition(".") for channel, *_ in last_samples(session, load.cell_id))
        if any(kind == "condition" and following.reason.startswith(f"{name} ") for kind, _, name in kinds):
            doubts.append(f"a fault ({following.reason})")
    return f"ended with {' and '.join(doubts)}" if doubts else None


def _keep_log(workspace: Workspace, session: Session, log: "ChamberLog") -> int:
    digest = hashlib.sha256(log.content).hexdigest()
    same = select(ImportedFile).where(ImportedFile.kind == "chamber-log", ImportedFile.sha256 == digest)
    file = session.exec(same).first() or ImportedFile(
        kind="chamber-log",
        scope="",
        name=log.name,
        sha256=digest,
        content=log.content,
        actor=workspace.actor,
        at=workspace.clock.now(),
    )
    session.add(file)
    session.flush()
    return file.id


def _choose(session: Session, run: Run, names: Sequence[str], fate: str) -> list[BoardSpan]:
    available = {gap.name: gap for gap in open_gaps(session, run.id)}
    for name in names:
        if name not in available:
            raise InputError(
                f"run {run.id} has no gap {name!r} that can be {fate}; "
                f"it has {', '.join(available) or 'none'}"
            )
    if not available:
        raise InputError(f"run {run.id} has no gap that can be {fate}")
    return [available[name] for name in dict.fromkeys(names or available)]


def _credit(
    session: Session, run: Run, load: BoardLoad, span: UncreditedSpan, log: "ChamberLog | None"
) -> float:
    stage = session.get_one(CellStage, (load.cell_id, span.stage))
    rise_c = _junction_rise_c(session, load, span)
    # The band is the junction's or the air's; a log is always the air's, and the exposure the junction's.
    low_c, high_c = (limit_c - rise_c * stage.at_junction for limit_c in (stage.low_c, stage.high_c))
    if log is None:
        pieces = [(span.seconds, low_c, stage.humidity_percent or 0.0)]
    else:
        chamber = session.get_one(Cell, load.cell_id).chamber
        tolerance = next(cell for cell in run.plan["cell"] if cell["chamber"] == chamber)[
            "humidity_tolerance_percent"
        ]
        humidity = stage.humidity_percent
        band = None if humidity is None else (humidity - tolerance, humidity + tolerance)
        start_s = span.started_at.timestamp()
        pieces = log.in_tolerance(start_s, start_s + span.seconds, (low_c, high_c), band)
    bins: dict[int, list[float]] = defaultdict(lambda: [0.0, 0.0])
    for seconds, air_c, humidity_percent in pieces:
        sums = bins[round((air_c + rise_c) * 10)]
        sums[0], sums[1] = sums[0] + seconds, sums[1] + seconds * humidity_percent
    session.add_all(
        Exposure(
            load_id=load.id,
            interval_number=span.interval_number,
            gap=span.number,
            temperature_tenths_c=tenths,
            seconds=seconds,
            volt_seconds=seconds * (stage.voltage_v or 0.0),
            humidity_percent_seconds=humidity_seconds,
        )
        for tenths, (seconds, humidity_seconds) in bins.items()
    )
    return sum(seconds for seconds, _ in bins.values())


def _junction_rise_c(session: Session, load: BoardLoad, span: UncreditedSpan) -> float:
    """Of the junctions over the chamber's air, at the last sample before the gap."""
    before = last_samples(session, load.cell_id, span.started_at.timestamp() + 1e-3)
    values = {(channel.load_id, channel.name): value for channel, _, value in before}
    junction_c, air_c = values.get((load.id, "junction_c")), values.get((None, "temperature_c"))
    return 0.0 if junction_c is None or air_c is None else junction_c - air_c
