"""A plan without what only real parts could meet. Each change is told in `notes`."""

import base64
from dataclasses import replace
from pathlib import Path

from harness.simulation.builder import Table
from harness.simulation.rehearsal import checks
from harness.simulation.rehearsal.instruments import tables_in
from harness.workspace.plan_file import PlanFile
from sequences.config.bench import Bench, Wiring
from sequences.config.plan import Plan
from sim import SelfTestSpec

MOST_READ_POINTS = 40
WATCH_PERIOD_S = 86_400.0


def fitted(file: PlanFile, bench: Bench, lab_folder: Path | None, notes: list[str]) -> PlanFile:
    """With no folder to run in, the plan's Python check is left out."""
    plan, attachments = file.plan, dict(file.attachments)
    table: Table = plan.model_dump(mode="json") | {"sample_period_s": None}
    stages = table["stage"] or [table]
    _drop_limits(table, plan, bench, notes)
    for stage in stages:
        _shorten(stage, plan.readout.at_stress, notes)
    if (stages[0]["pattern"] or stages[0]["image"]) and not stages[0]["write"]:
        notes.append("The units should come with their data. Here it is written to them first.")
        stages[0]["write"] = True
    if plan.part.serial:
        notes.append("The parts' own self-test is not tried: a stand-in answers, and passes.")
        # Its named groups match the same digit, so that every parameter is still given.
        groups = "".join(rf"(?=(?P<{name}>\d))" for name in _parameters(plan) if plan.part.may_give(name))
        table["part"]["serial"] = {"ask": SelfTestSpec.ask, "passes": f"PASS vdd={groups}", "fails": "FAIL"}
    if procedure := plan.part.procedure:
        notes.append(f"{procedure} is not run: a stand-in passes every unit. Try it in a short run.")
        source = checks.stand_in_procedure(_parameters(plan), plan.part.memory_bytes or 0)
        attachments[procedure], table["part"]["instruments"] = base64.b64encode(source.encode()).decode(), []
    file = replace(file, plan=Plan.model_validate(table), attachments=attachments)
    return _with_check(file, lab_folder, notes) if plan.readout.python_check else file


def _parameters(plan: Plan) -> list[str]:
    watched = [name for stage in plan.stages if stage.watch for name in stage.watch.parameters]
    return list(dict.fromkeys([*plan.readout.parameters, *watched]))


def _drop_limits(table: Table, plan: Plan, bench: Bench, notes: list[str]) -> None:
    wirings: list[Wiring] = [bench.board[lot.board] for lot in plan.lots]
    wirings += bench.fixture.values() if plan.readout.mode == "manual" else ()
    made_up = [
        name
        for name in _parameters(plan)
        if plan.part.may_give(name) or any(name in wiring.parameter for wiring in wirings)
    ]
    dropped = []
    for own in [own for own in tables_in(table) if isinstance(own.get("limits"), dict)]:
        if "self_test" in own:  # a watch goes on measuring what it has limits for
            own["checks"] += own["limits"]
        dropped += [name for name in made_up if own["limits"].pop(name, None)]
    if dropped:
        names = ", ".join(dict.fromkeys(dropped))
        notes.append(f"The limits of {names} are not tried: the simulated values are made up.")


def _shorten(stage: Table, at_stress: bool, notes: list[str]) -> None:
    if stage["watch"] and stage["watch"]["period_s"] < WATCH_PERIOD_S:
        notes.append("The units are watched only at the start of each stress, and then once a day.")
        stage["watch"]["period_s"] = WATCH_PERIOD_S
    points = stage["read_points_hours"] or []
    if len(points) > MOST_READ_POINTS and at_stress:
        notes.append(
            f"Of the {len(points):,} reads under stress, only the first few and the last are played."
        )
        stage["read_points_hours"] = [*points[:3], points[-1]]


def _with_check(file: PlanFile, lab_folder: Path | None, notes: list[str]) -> PlanFile:
    """With no folder to run in, the check is left out."""
    readout = file.plan.readout
    name, _, function = (readout.python_check or "").rpartition(":")
    if lab_folder:
        source = checks.guarded(base64.b64decode(file.attachments[name]).decode(), lab_folder)
        notes.append(f"{readout.python_check} sees made-up data. --no-python-check leaves it out.")
    else:
        source = checks.passing(function)
        notes.append(f"{readout.python_check} is left out.")
    if not lab_folder and readout.checks:
        limits = {key: own for key, own in readout.limits.items() if key in readout.checks}
        readout = readout.model_copy(update={"python_check": None, "limits": limits})
    attachments = file.attachments | {name: base64.b64encode(source.encode()).decode()}
    return replace(file, plan=file.plan.model_copy(update={"readout": readout}), attachments=attachments)
