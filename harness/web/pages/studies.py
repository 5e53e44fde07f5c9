"""Views over several runs: families, qualifications and predictions."""

from dataclasses import replace
from typing import Annotated, Any

from fastapi import Query, Response

from harness import charts
from harness.answers import Document
from harness.answers.qualifications import QualificationMatrix
from harness.errors import InputError
from harness.lab import Lab
from harness.operations import overview
from harness.views import columns
from harness.views import qualification as shown
from harness.views.cases import cases_table
from harness.views.prediction import comparison_remarks, comparison_table, mechanism_table
from harness.views.table import Column, Table
from harness.web.pages.page import ThisPage
from harness.web.routes import Routes
from harness.web.templating import link, on_screen

routes = Routes()
CURVE_POINTS = 400


@routes.on("GET /families", "viewer")
def families(page: ThisPage) -> Response:
    def to_fit(row: Document) -> str:
        return link("/fit", family=row["family"], test=row["test"])

    table = Table(
        "families",
        "Each family and kind of test, under its plans' assumptions",
        [
            Column("family", "Family", link=to_fit),
            Column("test", "Test"),
            Column("runs", "Runs"),
            Column("units", "Units", "number", optional=True),
            Column("device_hours", "Device-hours", "figure", to_fit, optional=True),
            Column("failures", "Failures", "number", to_fit, optional=True),
            Column("fit", "FIT", "figure", to_fit, optional=True),
            Column("use_temperature_c", "In use (°C)", "number", optional=True),
            Column("confidence", "Confidence", "percent", optional=True),
            Column("ea_ev", "Ea (eV)", "number", optional=True),
            Column("doubts", "Doubts", "prose", optional=True),
            Column("error", "Problem", "prose", optional=True),
        ],
        [_family_rate(page.lab, **family) for family in overview.list_families(page.lab.workspace)],
        "No family has hours yet. Start a run, or import earlier results under Reports and data.",
    )
    return page.show("tables.html", [table], title="Families", every_s=0)


def _family_rate(lab: Lab, family: str, test: str, runs: list[int]) -> Document:
    row = {"family": family, "test": test, "runs": ", ".join(map(str, runs))}
    try:
        fit = lab.fit(family=family, test=test)
    except InputError as error:
        return row | {"error": on_screen(str(error))}
    return {
        **fit["results"][0],
        **row,
        "ea_ev": fit["ea_ev"],
        "doubts": " ".join(on_screen(own["text"]) for own in fit["doubts"]),
    }


@routes.on("GET /qualifications", "viewer")
def qualifications(page: ThisPage, name: str | None = None) -> Response:
    if name is not None:
        matrix = page.lab.show_qualification(name)
        return page.show(
            "qualification.html",
            _matrix(matrix),
            matrix=matrix,
            result=shown.shown_overall(matrix),
            outside=shown.outside_of(matrix),
            remarks=shown.matrix_remarks(matrix),
        )
    table = Table(
        "qualifications",
        "In the lab's qualifications folder",
        [
            Column("name", "File", link=lambda row: link("/qualifications", name=row["name"])),
            Column("result", "Result", "state", value=shown.listed_result),
            Column("title", "Title"),
            Column("part", "Part"),
            Column("tests_passed", "Tests passed", "number"),
            Column("tests", "Tests", "number"),
            Column("error", "Problem", "prose"),
        ],
        page.lab.list_qualifications()["qualifications"],
        "No qualification yet. An engineer saves one in the lab's qualifications folder.",
    )
    return page.show("tables.html", [table], title="Qualifications", every_s=0)


def _matrix(matrix: QualificationMatrix) -> list[Table[Any]]:
    units = [
        {**unit, "test": test["name"], "counts": counts}
        for test in matrix["tests"]
        for counts, own in ((True, test["rejected_units"]), (False, test["uncounted_units"]))
        for unit in own
    ]
    of_test = [
        *(shown.NAME, shown.RESULT, shown.CONDITION, shown.RUNS, shown.REQUIRED, shown.COMPLETED, shown.READ),
        Column("rejects", "Rejects", "number", lambda row: "#units" if row["rejects"] else None),
        Column(
            "accept",
            "Accept",
            "amount",
            value=lambda row: shown.accepted(row) if row["max_defective_percent"] else row["accept"],
        ),
    ]
    of_unit = [
        Column("test", "Test"),
        columns.RUN,
        columns.SERIAL,
        columns.LOT,
        Column("counts", "Reject", "flag"),
    ]
    finding = [Column("finding", "Finding", "state"), columns.MECHANISM, columns.REASON]
    return [
        Table("matrix", "Test matrix", of_test, matrix["tests"]),
        Table("units", "Rejects, and units not counted", [*of_unit, *finding], units, "None."),
        shown.outside_table(matrix).without("files").without_empty_columns(),
        cases_table(matrix["cases"]),
    ]


@routes.on("GET /predictions", "viewer")
def predictions(
    page: ThisPage,
    part: str | None = None,
    model: str = "detailed",
    at_hours: Annotated[str, Query(pattern=r"^\s*(\d+\.?\d*([eE]\d)?)?\s*$")] = "",
) -> Response:
    if part is None:
        table = Table(
            "parts",
            "In the lab's parts folder",
            [
                Column("name", "File", link=lambda row: link("/predictions", part=row["name"])),
                Column("part", "Part"),
                Column("family", "Family"),
                Column("error", "Problem", "prose"),
            ],
            page.lab.list_parts()["parts"],
            "No part is described yet. Put a file in the lab's parts folder, as docs/prediction.md shows.",
        )
        return page.show("tables.html", [table], title="Predictions", every_s=0)
    if page.wants_charts:
        return page.charts([charts.bathtub(page.lab.predict(part, model=model, curve=CURVE_POINTS))])
    prediction = page.lab.predict(part, model=model, at_hours=float(at_hours) if at_hours.strip() else None)
    lab = prediction["lab"]
    mechanisms = replace(mechanism_table(prediction, has_total=False).without("rate"), title="By mechanism")
    # Its warnings hold the doubts on the demonstrated FIT, and so stand beside that.
    remarks = comparison_remarks(lab | {"warnings": []}) if lab else []
    tables = [comparison_table(lab), mechanisms]
    return page.show("prediction.html", tables, answer=prediction, name=part, remarks=remarks)
