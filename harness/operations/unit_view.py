"""Units: their readouts, their flipped bits and their findings."""

from collections.abc import Sequence
from functools import cache
from itertools import islice

from sqlmodel import Session

from db.tables.evidence import Finding, Readout, ReadPoint
from db.tables.runs import BoardLoad, Run
from harness.answers.runs import (
    FlippedBit,
    UnitDetail,
    UnitFinding,
    UnitList,
    UnitPlace,
    UnitReadout,
    UnitSummary,
)
from harness.evidence.cases import case_of_unit
from harness.evidence.findings import (
    finding_kind,
    findings_of_unit,
    runs_with_findings,
    standing,
    standing_findings,
)
from harness.evidence.runs import find_run, read_points_of
from harness.evidence.units import SeatedUnit, find_unit, readouts_of, units_of
from harness.evidence.watching import sightings_of
from harness.operations.unit_history import stresses_of
from harness.workspace.workspace import Workspace

MAX_FLIPS_LISTED = 4096


def list_units(workspace: Workspace, run: int | str) -> UnitList:
    """Every filled socket, with its unit's standing finding."""
    with workspace.reading() as session:
        run_id = find_run(session, run).id
        findings, units = standing_findings(session, run_id), units_of(session, run_id).values()
    in_order = sorted(units, key=lambda unit: (unit.load_id, unit.socket))
    return {"units": [_summary(run_id, unit, findings.get(unit.placement_id)) for unit in in_order]}


def departed_units(workspace: Workspace) -> list[UnitSummary]:
    """Of every run, the newest first."""
    with workspace.reading() as session:
        runs = runs_with_findings(session)
    units = (unit for run in runs for unit in list_units(workspace, run)["units"])
    return [unit for unit in units if unit["status"] not in ("good", "control")]


def _summary(run_id: int, unit: SeatedUnit, finding: Finding | None) -> UnitSummary:
    return {
        "run": run_id,
        "board": unit.board,
        "socket": unit.socket,
        "serial": unit.serial,
        "lot": unit.lot,
        "status": finding_kind(finding.kind) if finding else "control" if unit.control else "good",
        "mechanism": finding.mechanism if finding else "",
        "reason": finding.reason if finding else "",
    }


def show_unit(workspace: Workspace, run: int | str, serial: str) -> UnitDetail:
    with workspace.reading() as session:
        found = find_run(session, run)
        unit, points = find_unit(session, found.id, serial), read_points_of(session, found.id)
        readouts = readouts_of(session, unit.placement_id)
        flips = flips_by_readout(session, found, readouts)
        findings = findings_of_unit(session, unit.placement_id)
        sightings = sightings_of(session, [unit.load_id])
        stresses, case = stresses_of(session, unit), case_of_unit(session, unit.placement_id)
    stands = standing(findings).get(unit.placement_id)
    last_attempt = {(readout.read_point, readout.sweep): readout.attempt for readout in readouts}

    def describe(readout: Readout) -> UnitReadout:
        point = points.get((unit.load_id, readout.read_point))
        return {
            "read_point": readout.read_point,
            "stage": point.stage if point else None,
            "hours": point.hours if point else None,
            "cycles": point.cycles if point else None,
            "sweep": readout.sweep,
            "attempt": readout.attempt,
            "superseded": readout.attempt < last_attempt[readout.read_point, readout.sweep],
            "at": readout.at.isoformat(),
            "temperature_c": readout.temperature_c,
            "fixture": readout.fixture,
            "instruments": readout.instruments,
            "actor": readout.actor,
            "result": readout.result,
            "detail": readout.detail,
            "parameters": readout.parameters,
            "memory_bytes": None if readout.memory is None else len(readout.memory),
            "flips": flips.get(readout.id, []),
            "sha256": readout.sha256,
        }

    return {
        "run": found.id,
        **place_of(unit),
        "control": unit.control,
        "status": finding_kind(stands.kind) if stands else "good",
        "findings": [describe_finding(finding) for finding in findings],
        "readouts": [describe(readout) for readout in readouts],
        "sightings": [
            {
                "at": own.at.isoformat(),
                "good_hours": own.good_hours,
                "bad_hours": own.bad_hours,
                "result": own.result,
                "detail": own.detail,
            }
            for own in sightings
            if own.placement_id == unit.placement_id
        ],
        "stresses": stresses,
        "case": case,
    }


def place_of(unit: SeatedUnit) -> UnitPlace:
    return {"serial": unit.serial, "lot": unit.lot, "board": unit.board, "socket": unit.socket}


def flips_by_readout(
    session: Session, run: Run, readouts: Sequence[Readout], most: int = MAX_FLIPS_LISTED
) -> dict[int, list[FlippedBit]]:
    """Derived from the raw bytes each time. A reference read is compared with the plan's pattern."""
    from sequences.config.plan import Plan
    from sequences.rules.verdicts import MemoryRule

    rule = cache(lambda: MemoryRule.of(Plan.model_validate(run.plan)))
    flips: dict[int, list[FlippedBit]] = {}
    reference = None
    for readout in readouts:
        if readout.memory is None:
            continue
        if readout.is_reference and readout.result == "pass":
            reference = readout.memory
        badly_written = readout.is_reference and readout.result != "pass"
        expected = _pattern(session, run, readout) if badly_written else reference
        if expected is not None and expected != readout.memory:
            flips[readout.id] = [
                {"address": flip.address, "bit": flip.bit, "direction": flip.direction}
                for flip in islice(rule().flips(expected, readout.memory), most)
            ]
    return flips


def _pattern(session: Session, run: Run, readout: Readout) -> bytes | None:
    from sequences.config.plan import Plan
    from sequences.config.program import compile_cell

    point = session.get(ReadPoint, (readout.load_id, readout.read_point))
    stage = point.stage if point else session.get_one(BoardLoad, readout.load_id).progress["stage"]
    plan = Plan.model_validate(run.plan)
    return compile_cell(plan, plan.cell[0], run.attachments)[stage].pattern


def describe_finding(finding: Finding) -> UnitFinding:
    return {
        "kind": finding_kind(finding.kind),
        "mechanism": finding.mechanism,
        "reason": finding.reason,
        "actor": finding.actor,
        "at": finding.at.isoformat(),
    }
