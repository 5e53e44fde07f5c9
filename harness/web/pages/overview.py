"""The lab at a glance, and its lists of runs, events and findings."""

from collections import Counter
from dataclasses import replace
from typing import Annotated, Any

from fastapi import Query, Response

from harness.answers.runs import LoggedEvent, RunSummary
from harness.operations import overview as looking
from harness.operations.needs import LabNow
from harness.operations.unit_view import departed_units
from harness.operations.wall import tiles
from harness.views.cases import cases_table
from harness.views.columns import to_run
from harness.views.runs import events_table, runs_table
from harness.views.table import Column, Table
from harness.views.units import departures_table
from harness.web.pages.page import Page, ThisPage, Typed, done
from harness.web.routes import ActingLab, Routes

routes = Routes()
AlarmsToo = Annotated[list[int], Query(default_factory=list, alias="also")]


@routes.on("GET /", "viewer")
def overview(page: ThisPage) -> Response:
    seen = looking.lab_overview(page.lab.workspace, page.now.needs)
    table = runs_table(seen["recently_ended"], "No run has ended yet.").without("earned", "note")
    ended = replace(table, name="ended", title="Recently ended")
    rank = {run: index for index, need in reversed(list(enumerate(seen["needs"]))) for run in need["runs"]}
    worst_first = sorted(seen["under_way"], key=lambda run: rank.get(run["run"], len(seen["needs"])))
    return page.show("overview.html", [ended], under_way=worst_first, idle_chambers=seen["idle_chambers"])


@routes.on("GET /wall", "viewer")
def wall(page: ThisPage) -> Response:
    with page.lab.workspace.reading() as session:
        page.now = LabNow(page.lab.workspace, session)
        return page.show("wall.html", tiles=tiles(session, page.now))


@routes.on("GET /status", "viewer")
def status(page: ThisPage) -> Response:
    """What a page whose own content does not change still refreshes."""
    return page.show("base.html")


@routes.on("POST /alarms/{alarm}/acknowledge", "operator")
def acknowledge(lab: ActingLab, alarm: int, others: AlarmsToo, typed: Typed) -> Response:
    """A row names its alarms, so that one which came after it was shown is not acknowledged unseen."""
    answers = [lab.acknowledge_alarm(own, typed.get("note", "")) for own in (alarm, *others)]
    return done("/", f"Alarm {alarm} is acknowledged by {answers[0]['acknowledged_by']}.")


@routes.on("POST /alarms/{alarm}/clear", "operator")
def clear(lab: ActingLab, alarm: int, others: AlarmsToo, typed: Typed) -> Response:
    answers = [lab.clear_alarm(own, typed.get("note", "")) for own in (alarm, *others)]
    return done("/", f"Alarm {alarm} is cleared by {answers[0]['cleared_by']}.")


@routes.on("GET /runs", "viewer")
def runs(page: ThisPage) -> Response:
    failed = Counter(unit["run"] for unit in departed_units(page.lab.workspace) if unit["status"] == "failed")
    rows: list[Any] = [run | {"failed": failed[run["run"]]} for run in page.lab.list_runs()["runs"][::-1]]
    empty = "No run yet. An operator starts one under Start a run."
    table = runs_table(rows, empty).without("earned", "note")
    worst = {
        run: f"{need['level']}: {need['title']}"
        for need in reversed(page.now.needs)
        if need["active"]
        for run in need["runs"]
    }
    trouble = Column[RunSummary](
        "needs", "Needs a person", "trouble", to_run, lambda run: worst.get(run["run"])
    )
    table = replace(table, columns=[*table.columns[:3], trouble, *table.columns[3:]])
    return page.show("tables.html", [table], title="Runs", every_s=15)


@routes.on("GET /events", "viewer")
def events(page: ThisPage) -> Response:
    return page.show("tables.html", [event_log(page, None, 100)], title="Events", every_s=5)


def event_log(page: Page, run: int | None, per_page: int) -> Table[LoggedEvent]:
    rows = page.newest("events", per_page, lambda limit: page.lab.list_events(run, limit=limit)["events"])
    return events_table(rows, per_page).without("id", *(["run"] if run else []))


@routes.on("GET /findings", "viewer")
def findings(page: ThisPage) -> Response:
    table = departures_table(departed_units(page.lab.workspace))
    return page.show(
        "tables.html", [table, cases_table(page.lab.list_cases()["cases"])], title="Findings", every_s=0
    )
