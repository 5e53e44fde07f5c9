"""Looking at runs, and operating them."""

from typing import Annotated, Any

from fastapi import Body, Form
from pydantic import Field

from harness.answers.commands import (
    AcceptedGaps,
    DeclinedGaps,
    MovedBoards,
    RecordedFinding,
    RunAnswer,
    UnitRead,
)
from harness.answers.history import RunHistory
from harness.answers.overview import Overview
from harness.answers.plans import NewRun, PlanCheck, PlanList, PlanPassed, StoredPlan
from harness.answers.runs import (
    FindingKind,
    ManualReadout,
    RunDetail,
    RunList,
    SpanList,
    UnitDetail,
    UnitList,
    UnitTrace,
)
from harness.operations import starting, unit_view
from harness.operations.overview import lab_overview
from harness.operations.viewing import stored_plan
from harness.web import drafts, transfers
from harness.web.answers import Paged, WithNext
from harness.web.files import uploaded
from harness.web.options import Strict
from harness.web.routes import ActingLab, Routes

routes = Routes("Runs")


class PlanChoice(Strict):
    plan: str = Field(description="A file in the lab's plans folder")
    lots: list[drafts.EnteredLot] = Field([], description="Replace the lots of the cells that they are in")


class Start(PlanChoice):
    station: str | None = None


class Pause(Strict):
    reason: str = ""


class Resume(Strict):
    board: str | None = None


class Abort(Pause, Resume):
    force: bool = Field(False, description="Do not wait for the chamber to cool")


class Reload(Resume):
    serials: list[str] | None = Field(None, description="In socket order, to be checked against the map")


class Scan(Strict):
    serial: str
    fixture: str | None = None
    parameters: dict[str, float] = Field(default_factory=dict)
    memory_hex: str | None = Field(None, pattern="^([0-9a-fA-F]{2})*$")
    passed: bool | None = None
    note: str = ""
    temperature_c: float | None = None


class NewAmendment(Strict):
    changes: dict[str, Any] = Field(description='By dotted key, such as {"readout.temperature_c": 32}')
    reason: str


class NewFinding(Strict):
    serial: str
    kind: FindingKind
    reason: str
    mechanism: str = ""


class Acceptance(Strict):
    reason: str
    gaps: list[str] = Field([], description="With none, every gap that can be accepted")


@routes.on("GET /api/overview", "viewer")
def overview(lab: ActingLab) -> Overview:
    """What needs a person, and the latest conditions of every run under way."""
    return lab_overview(lab.workspace)


@routes.on("GET /api/plans", "viewer")
def list_plans(lab: ActingLab, page: Paged) -> WithNext[PlanList]:
    return page.of_all("plans", drafts.list_plans(lab))


@routes.on("POST /api/plans/check", "operator", "check_plan")
def check_plan(lab: ActingLab, choice: PlanChoice) -> PlanCheck:
    """A dry run, which talks to no instrument."""
    return starting.check_plan_file(lab.workspace, drafts.draft(lab, choice.plan, choice.lots))


@routes.on("POST /api/plans/preflight", "operator")
def preflight(lab: ActingLab, start: Start) -> PlanCheck | PlanPassed:
    """The dry run, and the controller's check that every instrument answers."""
    return starting.preflight(lab.workspace, drafts.draft(lab, start.plan, start.lots), start.station)


@routes.on("POST /api/runs", "operator", "start_run")
def start_run(lab: ActingLab, start: Start) -> NewRun:
    return starting.start_plan_file(lab.workspace, drafts.draft(lab, start.plan, start.lots), start.station)


@routes.on("GET /api/runs", "viewer", "list_runs")
def list_runs(lab: ActingLab, page: Paged) -> WithNext[RunList]:
    return page.of_window("runs", lab.list_runs(**page.window))


@routes.on("GET /api/runs/{run}", "viewer", "show_run")
def show_run(lab: ActingLab, run: str) -> RunDetail:
    return lab.show_run(run)


@routes.on("GET /api/runs/{run}/plan", "viewer")
def show_plan(lab: ActingLab, run: str) -> StoredPlan:
    """The run's own copy of its plan."""
    return stored_plan(lab.workspace, run)


@routes.on("GET /api/runs/{run}/history", "viewer", "run_history")
def run_history(
    lab: ActingLab, run: str, points: int = 600, start: str | None = None, end: str | None = None
) -> RunHistory:
    """Each channel's lowest, highest and mean value in at most `points` buckets of time."""
    return lab.run_history(run, points=points, start=start, end=end)


@routes.on("GET /api/runs/{run}/spans", "viewer", "uncredited_spans")
def uncredited_spans(lab: ActingLab, run: str, page: Paged) -> WithNext[SpanList]:
    return page.of_all("spans", lab.uncredited_spans(run))


@routes.on("GET /api/runs/{run}/units", "viewer")
def list_units(lab: ActingLab, run: str, page: Paged) -> WithNext[UnitList]:
    return page.of_all("units", unit_view.list_units(lab.workspace, run))


@routes.on("GET /api/runs/{run}/unit", "viewer", "show_unit")
def show_unit(lab: ActingLab, run: str, serial: str) -> UnitDetail:
    return lab.show_unit(run, serial)


@routes.on("GET /api/runs/{run}/unit/trace", "viewer", "unit_trace")
def unit_trace(lab: ActingLab, run: str, serial: str, points: int = 600) -> UnitTrace:
    return lab.unit_trace(run, serial, points=points)


@routes.on("POST /api/runs/{run}/pause", "operator", "pause_run")
def pause_run(lab: ActingLab, run: str, body: Pause | None = None) -> RunAnswer:
    return lab.pause_run(run, (body or Pause()).reason)


@routes.on("POST /api/runs/{run}/resume", "operator", "resume_run")
def resume_run(lab: ActingLab, run: str, body: Resume | None = None) -> RunAnswer:
    return lab.resume_run(run, board=(body or Resume()).board)


@routes.on("POST /api/runs/{run}/abort", "operator", "abort_run")
def abort_run(lab: ActingLab, run: str, body: Abort | None = None) -> RunAnswer:
    return lab.abort_run(run, **(body.model_dump() if body else {}))


@routes.on("POST /api/runs/{run}/read", "operator", "read_run")
def read_run(lab: ActingLab, run: str) -> RunAnswer:
    """Take a readout now, besides the planned ones."""
    return lab.read_run(run)


@routes.on("POST /api/runs/{run}/extend", "engineer", "extend_run")
def extend_run(lab: ActingLab, run: str, read_points: Annotated[list[float], Body(embed=True)]) -> RunAnswer:
    return lab.extend_run(run, read_points)


@routes.on("POST /api/runs/{run}/amend", "engineer", "amend_run")
def amend_run(lab: ActingLab, run: str, body: NewAmendment) -> RunAnswer:
    """Change what may safely change in a run under way."""
    return lab.amend_run(run, body.changes, reason=body.reason)


@routes.on("GET /api/runs/{run}/readout", "viewer", "manual_readout")
def manual_readout(lab: ActingLab, run: str) -> ManualReadout:
    """Where a manual readout stands."""
    return lab.manual_readout(run)


@routes.on("POST /api/runs/{run}/unload", "operator", "confirm_unload")
def confirm_unload(lab: ActingLab, run: str) -> MovedBoards:
    return lab.confirm_unload(run)


@routes.on("POST /api/runs/{run}/readout", "operator", "read_unit")
def read_unit(lab: ActingLab, run: str, scan: Scan) -> UnitRead:
    """One scan of a manual readout, with the results that the fixture does not measure."""
    memory = None if scan.memory_hex is None else bytes.fromhex(scan.memory_hex)
    return lab.read_unit(run, memory=memory, **scan.model_dump(exclude={"memory_hex"}))


@routes.on("POST /api/runs/{run}/reload", "operator", "confirm_reload")
def confirm_reload(lab: ActingLab, run: str, body: Reload | None = None) -> MovedBoards:
    return lab.confirm_reload(run, **(body.model_dump() if body else {}))


@routes.on("POST /api/runs/{run}/findings", "engineer", "record_finding")
def record_finding(lab: ActingLab, run: str, finding: NewFinding) -> RecordedFinding:
    return lab.record_finding(run, **finding.model_dump())


@routes.on("POST /api/runs/{run}/gaps", "engineer", "accept_gaps")
def accept_gaps(lab: ActingLab, run: str, body: Acceptance) -> AcceptedGaps:
    """Credit unverified time on an engineer's word."""
    return lab.accept_gaps(run, body.reason, gaps=body.gaps)


@routes.on("POST /api/runs/{run}/gaps/decline", "engineer", "decline_gaps")
def decline_gaps(lab: ActingLab, run: str, body: Acceptance) -> DeclinedGaps:
    """Leave unverified time uncredited, for good."""
    return lab.decline_gaps(run, body.reason, gaps=body.gaps)


@routes.on("POST /api/runs/{run}/gaps/log", "engineer", upload=True)
def accept_gaps_from_log(
    lab: ActingLab, run: str, form: Annotated[transfers.LogForm, Form(media_type="multipart/form-data")]
) -> AcceptedGaps:
    """Credit the unverified time that the chamber's own log shows in tolerance."""
    with uploaded(form["file"]) as path:
        return lab.accept_gaps(run, log=path, **transfers.keywords(form))
