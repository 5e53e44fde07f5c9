"""Units, with their readouts, flipped bits and findings."""

from collections.abc import Sequence

from harness.answers.runs import (
    FlippedBit,
    UnitDetail,
    UnitFinding,
    UnitReadout,
    UnitSighting,
    UnitStress,
    UnitSummary,
)
from harness.views.columns import ACTOR, BOARD, LOT, MECHANISM, REASON, RUN, SERIAL, unit_link
from harness.views.table import Column, Table


class FoundFlip(FlippedBit):
    hex: str
    hours: float | None
    cycles: int | None


def units_table(units: Sequence[UnitSummary]) -> Table[UnitSummary]:
    columns = [BOARD, Column("socket", "Socket", "number"), SERIAL, LOT, Column("status", "Verdict"), REASON]
    return Table("units", "Units", columns, units)


def departures_table(units: Sequence[UnitSummary]) -> Table[UnitSummary]:
    columns = [RUN, SERIAL, LOT, BOARD, Column("status", "Finding", "state"), MECHANISM, REASON]
    empty = "No unit has failed or been set aside. An engineer records a finding on a unit's page."
    return Table("findings", "Units that left their test", columns, units, empty)


def sightings_table(unit: UnitDetail) -> Table[UnitSighting]:
    columns: list[Column[UnitSighting]] = [
        Column("at", "When", "time"),
        Column("good_hours", "Last good (h)", "exact", value=lambda seen: round(seen["good_hours"], 3)),
        Column("bad_hours", "First bad (h)", "exact", value=lambda seen: round(seen["bad_hours"], 3)),
        Column("result", "Result", "state"),
        Column("detail", "Detail", "prose", value=lambda seen: seen["detail"] or "It came right again"),
    ]
    return Table("sightings", "Seen under stress", columns, unit["sightings"])


def readouts_table(unit: UnitDetail) -> Table[UnitReadout]:
    def parameter(name: str) -> Column[UnitReadout]:
        return Column(f"parameter {name}", name, "exact", value=lambda read: read["parameters"].get(name))

    columns: list[Column[UnitReadout]] = [
        Column("at", "When", "time"),
        Column("hours", "Hours", "figure"),
        Column("cycles", "Cycles", "number", value=lambda read: read["cycles"] or None),
        Column("result", "Result", "state"),
        *map(parameter, dict.fromkeys(name for read in unit["readouts"] for name in read["parameters"])),
        Column("temperature_c", "Read at (°C)", "figure"),
        Column("fixture", "Fixture"),
        Column("detail", "Detail", "prose"),
        Column("remark", "Remark", value=lambda read: "read again" if read["superseded"] else ""),
        ACTOR,
        Column("instruments", "Instruments", "prose"),
    ]
    return Table("readouts", "Readouts", columns, unit["readouts"], "It has not been read yet.")


def stresses_table(unit: UnitDetail) -> Table[UnitStress]:
    columns: list[Column[UnitStress]] = [
        Column("run", "Run", link=lambda own: unit_link(own["run"], unit["serial"])),
        Column("test", "Test"),
        Column("condition", "Condition", "prose"),
        Column("chamber", "Chamber"),
        Column("started_at", "From", "time"),
        Column("last_read_at", "Last read", "time"),
        Column("hours", "Hours", "hours"),
        Column("cycles", "Cycles", "number"),
        Column("mean_temperature_c", "Mean (°C)", "figure"),
        Column("finding", "Finding", "state"),
    ]
    return Table("stresses", "Stress in every run", columns, unit["stresses"], "It has had no stress.")


def flips_table(unit: UnitDetail) -> Table[FoundFlip]:
    """Each bit once, at the read that first found it."""
    flips: dict[tuple[int, int], FoundFlip] = {}
    for read in unit["readouts"]:
        hours, cycles = read["hours"], read["cycles"] or None
        for flip in [] if read["superseded"] else read["flips"]:
            found: FoundFlip = {**flip, "hex": f"0x{flip['address']:04X}", "hours": hours, "cycles": cycles}
            flips.setdefault((flip["address"], flip["bit"]), found)
    columns: list[Column[FoundFlip]] = [
        Column("hex", "Address", "code"),
        Column("bit", "Bit", "number"),
        Column("direction", "Change"),
        Column("hours", "Hours", "figure"),
        Column("cycles", "Cycles", "number"),
    ]
    rows = [flips[key] for key in sorted(flips)]
    return Table("flips", "Flipped bits", columns, rows, "No bit has flipped.", per_page=12)


def unit_findings_table(unit: UnitDetail) -> Table[UnitFinding]:
    columns = [Column("at", "When", "time"), Column("kind", "Finding", "state"), MECHANISM, REASON, ACTOR]
    return Table("findings", "Findings", columns, unit["findings"], "None.")
