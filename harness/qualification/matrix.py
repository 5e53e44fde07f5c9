"""Judging each requirement by the units that really completed it."""

from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, time

from db.tables.evidence import Finding, ReadPoint
from harness.answers.cases import Case
from harness.answers.qualifications import (
    DepartedUnit,
    JudgedTest,
    LotCounts,
    LotDefective,
    ResultFromOutside,
    Verdict,
)
from harness.evidence.units import SeatedUnit
from harness.formats import counted
from harness.qualification.conditions import allowed_c, judged_hour_by_hour, shortfalls
from harness.qualification.defective import judge_lot
from harness.qualification.file import Qualification, Requirement
from harness.qualification.trials import Trial

_ROUNDING_HOURS = 1e-6
_NEVER = datetime.max.replace(tzinfo=UTC)


@dataclass
class Tally:
    """Units go by their id, so that one which is tested twice counts once.

    One that the lab never had goes by its lot and serial number, or else by its place in an outside result.
    """

    row: Requirement
    lot_of: dict[Hashable, str] = field(default_factory=dict)
    completed_at: dict[Hashable, datetime] = field(default_factory=dict)
    on_test: set[Hashable] = field(default_factory=set)
    rejects: dict[Hashable, DepartedUnit] = field(default_factory=dict)
    outside: list[ResultFromOutside] = field(default_factory=list)
    outside_rejects: set[Hashable] = field(default_factory=set)
    left_out: list[DepartedUnit] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def judge(
    qualification: Qualification,
    trials: Sequence[Trial],
    outside: Sequence[ResultFromOutside],
    cases: Sequence[Case],
) -> tuple[list[JudgedTest], list[str]]:
    """The rows of the matrix, and warnings about stages that count for none of them."""
    tallies: dict[str, Tally] = {}
    rows, used = [], set[int]()
    known = {(unit.lot, unit.serial): unit.unit_id for trial in trials for unit, _ in trial.board.units}
    open_cases = {(case["run"], case["serial"]) for case in cases if case["state"] != "closed"}
    for row in qualification.test:
        tally = tallies[row.label] = Tally(row)
        fitting = [
            trial for trial in trials if trial.stage.test == row.test and not any(shortfalls(row, trial))
        ]
        before = tallies[row.after].completed_at if row.after else None
        for result in (own for own in outside if own["test"] == row.label):
            _count_outside(tally, result, qualification.lots, before, known)
        for trial in fitting:
            _count(tally, trial, qualification.lots, before)
        used.update(map(id, fitting))
        rows.append(_judged(tally, fitting, open_cases))
    unused = [trial for trial in trials if id(trial) not in used]
    return rows, list(dict.fromkeys(_why_unused(qualification, trial, unused) for trial in unused))


def overall(rows: Sequence[JudgedTest]) -> Verdict:
    results = {row["result"] for row in rows}
    return "fail" if "fail" in results else "in progress" if "in progress" in results else "pass"


def _amount(row: Requirement, trial: Trial, read: ReadPoint) -> float:
    """What the board had earned at the required condition when it was read."""
    if row.counted_in == "cycles":
        return read.cycles
    if not judged_hour_by_hour(row):
        return read.hours
    (low_c, high_c), board = allowed_c(row), trial.board
    own = {one.number for one in board.intervals.values() if one.stage == trial.number}
    return read.hours - sum(
        hours
        for _, interval, celsius, hours in board.hours_by_temperature
        if interval in own and interval <= read.number and not low_c <= celsius <= high_c
    )


def _deciding_read(tally: Tally, trial: Trial) -> ReadPoint | None:
    """The first read that shows the required length."""
    row, where = tally.row, f"run {trial.run_id}, board {trial.board.name}"
    made_up = trial.plan.readout.missed_window_extra_hours and trial.stage.activity == "soak"
    for read in trial.reads:
        if _amount(row, trial, read) < row.length - _ROUNDING_HOURS:
            if row.hours and read.hours >= row.hours:
                earned = row.amount(abs(round(_amount(row, trial, read), 1)))
                tally.notes.append(f"{where}: only {earned} were at the required junction temperature")
        elif read.window_missed and not made_up:
            tally.notes.append(f"{where}: a read missed its window, with no extra stress, and proves nothing")
        else:
            return read
    if trial.read_points[-1] < row.length:
        tally.notes.append(f"run {trial.run_id} is planned only to {row.amount(trial.read_points[-1])}")
    return None


def _count(
    tally: Tally, trial: Trial, lots: Sequence[str], before: Mapping[Hashable, datetime] | None
) -> None:
    deciding, started_at = _deciding_read(tally, trial), trial.started_at
    if (part := trial.stage.endurance) and (part.offset or part.length_bytes):
        tally.notes.append(f"run {trial.run_id} cycles only a part of the memory")
    if accepted_s := sum(gap.seconds for gap in trial.board.accepted_gaps if gap.stage == trial.number):
        tally.notes.append(
            f"run {trial.run_id}, board {trial.board.name}: {accepted_s / 3600:.3g} h were not measured by "
            "the controller, and were accepted by an engineer"
        )
    for unit, finding in trial.board.units:
        if lots and unit.lot not in lots:
            tally.notes.append(f"lot {unit.lot} of run {trial.run_id} is not one of the qualification's lots")
            continue
        tally.lot_of[unit.unit_id] = unit.lot
        if finding and not _outlasted(tally, trial, unit, finding, deciding):
            continue
        if before is not None and started_at and before.get(unit.unit_id, _NEVER) > started_at:
            tally.notes.append(f"run {trial.run_id} has units that had not completed {tally.row.after}")
        elif deciding:
            tally.completed_at.setdefault(unit.unit_id, deciding.completed_at)
        elif not trial.is_over:
            tally.on_test.add(unit.unit_id)


def _count_outside(
    tally: Tally,
    result: ResultFromOutside,
    lots: Sequence[str],
    before: Mapping[Hashable, datetime] | None,
    known: Mapping[tuple[str, str], int],
) -> None:
    """If it falls short of what the row asks for today, its rejects still count."""
    row, lot, name = tally.row, result["lot"], f"outside result {result['result']}"
    tally.outside.append(result)
    if gone := result["withdrawn"]:
        had = f"{result['rejects']} of {result['units']} rejected"
        tally.notes.append(f"{name} (lot {lot}, {had}) was withdrawn by {gone['actor']}: {gone['reason']}")
        return
    if lots and lot not in lots:
        tally.notes.append(f"lot {lot} of {name} is not one of the qualification's lots")
        return
    unnamed = [(result["result"], index) for index in range(result["units"])]
    rejects, day = unnamed[: result["rejects"]], date.fromisoformat(result["done_on"])
    passed: list[Hashable] = [known.get((lot, serial), (lot, serial)) for serial in result["passed_serials"]]
    passed = passed or [*unnamed[result["rejects"] :]]
    tally.lot_of |= dict.fromkeys((*rejects, *passed), lot)
    tally.outside_rejects.update(rejects)
    if result["condition"] != row.attested:
        tally.notes.append(f"{name} was entered for another condition: {result['condition'] or 'none'}")
        return
    if (result["length"] or 0) < row.length:
        tally.notes.append(f"{name} went only to {row.amount(result['length'] or 0)}")
        return
    for unit in passed:
        if before is not None and result["passed_serials"] and before.get(unit, _NEVER).date() > day:
            tally.notes.append(f"{name} has units that had not completed {row.after}")
        else:
            tally.completed_at.setdefault(unit, datetime.combine(day, time(), UTC))


def _outlasted(
    tally: Tally, trial: Trial, unit: SeatedUnit, finding: Finding, deciding: ReadPoint | None
) -> bool:
    """Counts a unit with a finding, and says whether it had completed the test before it left."""
    blamed = trial.board.blamed_interval(finding)
    described: DepartedUnit = {
        "run": trial.run_id,
        "lot": unit.lot,
        "serial": unit.serial,
        "finding": finding.kind,
        "mechanism": finding.mechanism,
        "reason": finding.reason,
        "by": finding.actor,
    }
    in_this_test = (
        blamed and blamed.stage == trial.number and not (deciding and blamed.number > deciding.number)
    )
    if finding.kind == "failed" and in_this_test:
        tally.rejects[unit.unit_id] = described
        return False
    if finding.kind != "set-aside" and deciding and (finding.last_good or 0) >= deciding.number:
        if finding.kind == "failed" and blamed and blamed.stage == trial.number:
            tally.notes.append(f"unit {unit.serial} of run {trial.run_id} failed beyond the required length")
        return True
    if finding.kind == "failed":
        when = "in another stage" if blamed else "before stress"
        described["reason"] = f"{when}: {finding.reason}"
    tally.left_out.append(described)
    return False


def _judged(tally: Tally, trials: Sequence[Trial], open_cases: set[tuple[int, str]]) -> JudgedTest:
    row, rejects = tally.row, set(tally.rejects) | tally.outside_rejects
    completed = set(tally.completed_at) - rejects
    groups = (tally.lot_of, completed, rejects, tally.on_test - completed - rejects)
    started, passed, failed, on_test = (Counter(tally.lot_of[unit] for unit in units) for units in groups)
    lots = [
        LotCounts(name=lot, started=count, completed=passed[lot], rejects=failed[lot], on_test=on_test[lot])
        for lot, count in sorted(started.items())
    ]
    uncounted = list({(u["run"], u["lot"], u["serial"]): u for u in tally.left_out}.values())
    left_out = Counter(unit["lot"] for unit in uncounted)
    defective = [judge_lot(row, lot, left_out[lot["name"]]) for lot in lots if row.max_defective_percent]
    result, reason = _verdict(row, lots, defective)
    analysed, undecided = (
        [unit["serial"] for unit in units if (unit["run"], unit["serial"]) in open_cases]
        for units in (tally.rejects.values(), uncounted)
    )
    # Its analysis may yet make a reject of a unit that was taken out of the count.
    if awaits_analysis := result == "pass" and bool(undecided):
        result, reason = "in progress", f"the failure analysis of {', '.join(undecided)} is not closed"
    done = [{read.planned for read in trial.reads} for trial in trials]
    # A board that was given up holds back nothing.
    going = [pair for pair in zip(trials, done, strict=True) if not pair[0].is_over]
    points = sorted({point for trial in trials for point in trial.read_points})
    return {
        "name": row.label,
        "test": row.test,
        "condition": row.condition,
        "counted_in": row.counted_in,
        "length": row.length,
        "required_lots": row.lots,
        "required_units": row.units,
        "accept": sum(lot["allowed"] for lot in defective) if row.max_defective_percent else row.accept,
        "max_defective_percent": row.max_defective_percent,
        "defective": defective,
        "runs": sorted({trial.run_id for trial in trials}),
        "lots": lots,
        "read_points": points,
        "read_points_done": [
            point
            for point in points
            if any(point in reads for reads in done)
            and all(point in reads for trial, reads in going if point in trial.read_points)
        ],
        "rejects": len(rejects),
        "rejected_units": list(tally.rejects.values()),
        "uncounted_units": uncounted,
        "outside_results": tally.outside,
        "open_cases": analysed + undecided,
        "awaits_analysis": awaits_analysis,
        "result": result,
        "reason": reason,
        "notes": list(dict.fromkeys(tally.notes)),
    }


def _verdict(
    row: Requirement, lots: Sequence[LotCounts], defective: Sequence[LotDefective]
) -> tuple[Verdict, str]:
    rejects, on_test = sum(lot["rejects"] for lot in lots), sum(lot["on_test"] for lot in lots)
    if failed := [lot for lot in defective if lot["failed"]]:
        return "fail", "; ".join(_too_many(row, lot) for lot in failed)
    if rejects > row.accept and not row.max_defective_percent:
        return "fail", f"{rejects} rejected, and the accept number is {row.accept}"
    if not lots:
        return "in progress", "not started"
    reachable = [lot["completed"] + lot["rejects"] + lot["on_test"] for lot in lots]
    full = sum(units >= row.units for units in reachable)
    if full < row.lots:
        return "in progress", f"needs more units: {full} of {row.lots} lots have {row.units} that count"
    if on_test:
        return "in progress", f"{on_test} units on test"
    if doubtful := [lot for lot in defective if lot["rejects"] > lot["allowed"]]:
        return "in progress", f"needs more units: {_too_many(row, doubtful[0])}"
    return "pass", ""


def _too_many(row: Requirement, lot: LotDefective) -> str:
    limit = f"{row.max_defective_percent:g} %" + (
        f" or {counted(row.accept_in_lot, 'unit')}" if row.accept_in_lot else ""
    )
    found = f"{lot['rejects']} of {lot['units']} rejected ({lot['percent']:.3g} %)"
    return f"lot {lot['name']} has {found}, and the limit is {limit}"


def _why_unused(qualification: Qualification, trial: Trial, unused: Sequence[Trial]) -> str:
    reasons = [
        f"for {row.label}, {' and '.join(shortfalls(row, trial))}"
        for row in qualification.test
        if row.test == trial.stage.test
    ]
    failed = sum(
        blamed.stage == other.number
        for other in unused
        if (other.run_id, other.number, other.stage) == (trial.run_id, trial.number, trial.stage)
        for _, finding in other.board.units
        if finding and finding.kind == "failed"
        if (blamed := other.board.blamed_interval(finding))
    )
    why = "; ".join(reasons) or "the qualification has no such test"
    failures = f" Units that failed in it: {failed}." if failed else ""
    return (
        f"Run {trial.run_id}, {trial.stage.test} at {trial.stage.condition}, does not count: {why}.{failures}"
    )
