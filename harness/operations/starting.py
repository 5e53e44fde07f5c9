"""Checking a plan, and starting it."""

import os
from collections.abc import Callable
from datetime import datetime, timedelta
from pathlib import Path

from harness.answers import iso
from harness.answers.plans import NewRun, PlanCheck, PlanPassed, StartedRun
from harness.errors import InputError
from harness.operations.commanding import Answer, RefusalError, send_command
from harness.workspace.plan_file import PlanFile, find_plan, load_plan
from harness.workspace.workspace import Workspace
from sequences.config.admission import plan_problems
from sequences.config.bench import Bench
from sequences.config.duration import expected_seconds
from sequences.config.plan import UNBIASED_TESTS
from sequences.config.problems import Problem
from sequences.config.wiring_check import instruments_of
from sequences.storage.availability import occupancy_problems, occupants, unit_problems


def check_plan(workspace: Workspace, plan: str | os.PathLike[str]) -> PlanCheck:
    return check_plan_file(workspace, load_plan(find_plan(Path(plan), workspace.path)))


def check_plan_file(workspace: Workspace, file: PlanFile) -> PlanCheck:
    from harness.operations.forecast import describe_cells, forecast_fit

    bench, plan = _admit(workspace, file), file.plan
    seconds = expected_seconds(plan, bench, file.attachments)
    return {
        "ok": True,
        "name": plan.name,
        "test": plan.test,
        "units": sum(lot.count for cell in plan.cell for lot in cell.lots),
        "cells": describe_cells(file, bench),
        "expected_hours": seconds / 3600,
        "expected_finish": iso(_finish(workspace, file, bench)),
        "clean_run": forecast_fit(file, bench),
        "warnings": _warnings(workspace, file, bench),
    }


def preflight(workspace: Workspace, file: PlanFile, station: str | None = None) -> PlanCheck | PlanPassed:
    """The dry run, and then the controller's own checks, in which every instrument must answer."""
    checked = check_plan_file(workspace, file) if _is_here(workspace, station) else None
    _send(workspace, file, station, "preflight", dict)
    return checked or {"ok": True}


def start_run(
    workspace: Workspace, plan: str | os.PathLike[str], *, station: str | None = None
) -> StartedRun:
    file = load_plan(find_plan(Path(plan), workspace.path))
    local = _is_here(workspace, station) and workspace.request_key is None
    warnings = _warnings(workspace, file, _admit(workspace, file)) if local else []
    return {**start_plan_file(workspace, file, station), "warnings": warnings}


def start_plan_file(workspace: Workspace, file: PlanFile, station: str | None = None) -> NewRun:
    return _send(workspace, file, station, "start", NewRun, plan_text=file.text, plan_file=file.path.name)


def _is_here(workspace: Workspace, station: str | None) -> bool:
    return station in (None, workspace.settings.station)


def _send(
    workspace: Workspace,
    file: PlanFile,
    station: str | None,
    name: str,
    gives: Callable[..., Answer],
    **more: str,
) -> Answer:
    """A controller's refusal gets the file's name and line numbers."""
    local = _is_here(workspace, station)
    arguments = {"plan": file.plan.model_dump(mode="json"), "attachments": file.attachments, **more}
    try:
        return send_command(workspace, station or workspace.settings.station, name, arguments, gives)
    except RefusalError as refusal:
        problems = [Problem(**problem) for problem in refusal.answer.get("problems", ())]
        if not problems:
            raise
        error = file.error(problems, workspace.path / "bench.toml" if local else None)
        if local and workspace.request_key is None and any("bench.toml has no" in p.text for p in problems):
            error = InputError(f"{error}\nThe controller reads bench.toml when it starts: restart it.")
        raise error from None


def _admit(workspace: Workspace, file: PlanFile) -> Bench:
    bench, station = workspace.read_bench(), workspace.settings.station
    problems = list(plan_problems(file.plan, bench))
    if not problems:
        with workspace.reading() as session:
            problems += occupancy_problems(session, station, bench, file.plan, file.attachments)
            problems += unit_problems(session, file.plan)
    if problems:
        raise file.error(list(dict.fromkeys(problems)), workspace.path / "bench.toml")
    return bench


def _finish(workspace: Workspace, file: PlanFile, bench: Bench) -> datetime:
    return workspace.clock.now() + timedelta(seconds=expected_seconds(file.plan, bench, file.attachments))


def _warnings(workspace: Workspace, file: PlanFile, bench: Bench) -> list[str]:
    from harness.qualification.plan_advice import qualification_warnings

    plan, finish = file.plan, _finish(workspace, file, bench).date()
    with workspace.reading() as session:
        present = occupants(session, workspace.settings.station)
        neighbours = sorted({(cell.chamber, run.id) for run, cell, _ in present})
    warnings = [
        f"the calibration of {name} is due on {due}, before the run should end"
        for name in instruments_of(plan, bench)
        if (due := bench.instrument[name].calibration_due) and due < finish
    ]
    warnings += [
        f"run {run_id} is in chamber {chamber}: each run's readouts will stop the other's clock"
        for chamber, run_id in neighbours
        if any(cell.chamber == chamber for cell in plan.cell)
    ]
    if plan.readout.mode == "manual" and plan.readout.confirm_failures and len(bench.fixture) == 1:
        warnings.append(
            "bench.toml has one fixture: a failure must be confirmed elsewhere and its result typed in"
        )
    warnings += [
        f"{name} is recorded but has no limits, so only a missing signal fails a unit"
        for name in plan.readout.parameters
        if name not in plan.every_limit
    ]
    warnings += [
        f"lot {lot} has no limits for {name}, as other lots have"
        for name in plan.every_limit
        for lot in dict.fromkeys(lot.name for lot in plan.lots)
        if name not in plan.limits_for(lot)
    ]
    with_rails = ", ".join(dict.fromkeys(lot.board for lot in plan.lots if bench.board[lot.board].rail))
    warnings += [
        f"{test} runs with no bias: the rails of board {with_rails} stay off. Add [bias] if they should be on"
        for test in dict.fromkeys(stage.test or plan.test for stage in plan.stages if stage.bias is None)
        if with_rails and test not in UNBIASED_TESTS
    ]
    return warnings + qualification_warnings(workspace.path, plan, file.attachments, bench)
