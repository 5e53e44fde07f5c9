"""A unit's page: its readouts, its drift and its flipped bits."""

import math
from collections.abc import Sequence
from typing import Any

from fastapi import Response

from harness import charts
from harness.answers import TypedDict
from harness.views.cases import steps_table
from harness.views.columns import unit_link
from harness.views.table import Table
from harness.views.units import (
    FoundFlip,
    flips_table,
    readouts_table,
    sightings_table,
    stresses_table,
    unit_findings_table,
)
from harness.web.pages.page import ThisPage, Typed, done
from harness.web.routes import ActingLab, Routes

routes = Routes()
MAP_COLUMNS = 16
MOST_MAP_CELLS = 256


class BitMap(TypedDict):
    bytes: int
    block: int
    rows: dict[int, list[list[FoundFlip]]]
    flips: int


@routes.on("GET /runs/{run}/unit", "viewer")
def unit_page(page: ThisPage, run: str, serial: str) -> Response:
    unit = page.lab.show_unit(run, serial)
    if page.wants_charts:
        groups = [] if unit["control"] else page.lab.drift([run], test="all")["groups"]
        drawn = [charts.drift(group, unit["serial"]) for group in groups]
        return page.charts([*charts.traces(page.lab.unit_trace(run, serial)), *drawn])
    flips, drifts = flips_table(unit), any(readout["parameters"] for readout in unit["readouts"])
    drifts = drifts or bool(page.lab.unit_trace(run, serial, points=2)["traces"])
    size = max((readout["memory_bytes"] or 0 for readout in unit["readouts"]), default=0)
    tables: list[Table[Any]] = [readouts_table(unit), stresses_table(unit), flips, unit_findings_table(unit)]
    tables += [sightings_table(unit)]
    tables += [steps_table(unit["case"])] if unit["case"] else []
    return page.show("unit.html", tables, unit=unit, drifts=drifts, memory=bit_map(size, flips.rows))


def bit_map(size_bytes: int, flips: Sequence[FoundFlip]) -> BitMap | None:
    """A cell for each byte, or for each block of a large memory."""
    if not size_bytes:
        return None
    # Where only some registers or blocks are tested, their addresses may lie beyond the bytes that are read.
    size_bytes = max([size_bytes, *(flip["address"] + 1 for flip in flips)])
    block = math.ceil(size_bytes / MOST_MAP_CELLS)
    cells: list[list[FoundFlip]] = [[] for _ in range(math.ceil(size_bytes / block))]
    for flip in flips:
        cells[flip["address"] // block].append(flip)
    rows = {first * block: cells[first : first + MAP_COLUMNS] for first in range(0, len(cells), MAP_COLUMNS)}
    return {"bytes": size_bytes, "block": block, "rows": rows, "flips": len(flips)}


@routes.on("POST /runs/{run}/findings", "engineer")
def record_finding(lab: ActingLab, run: str, typed: Typed) -> Response:
    serial, kind, reason, mechanism = (
        typed.get(key, "") for key in ("serial", "kind", "reason", "mechanism")
    )
    answer = lab.record_finding(run, serial, kind, reason, mechanism=mechanism)
    return done(unit_link(answer["run"], serial), f"Recorded as {kind}.")
