"""The lab's coming weeks as tables, as a grid of weeks, and as an iCalendar file (RFC 5545)."""

import re
from collections.abc import Iterator
from datetime import UTC, date, datetime, timedelta
from typing import NamedTuple

from harness.answers.calendar import Booking, ChamberBookings, ComingReadout, LabCalendar
from harness.formats import counted, one_line, plain
from harness.views.columns import RUN
from harness.views.table import Column, Table

WAITS = "if it goes on now"
_LINE_BYTES = 75


def read_point(readout: ComingReadout) -> str:
    return f"{readout['cycles']:,} cycles" if readout["hours"] is None else f"{plain(readout['hours'])} h"


def chambers_table(calendar: LabCalendar) -> Table[ChamberBookings]:
    columns: list[Column[ChamberBookings]] = [
        Column("station", "Station"),
        Column("chamber", "Chamber"),
        Column(
            "runs",
            "Runs",
            "prose",
            value=lambda own: "; ".join(f"{r['run']} {r['name']}" for r in own["runs"]),
        ),
        Column("free_at", "Free from", "time"),
        Column(
            "remark",
            "Remark",
            value=lambda own: WAITS * any(r["waits"] for r in own["runs"]) if own["runs"] else "free now",
        ),
    ]
    table = Table("chambers", "Chambers", columns, calendar["chambers"], "No controller has run yet.")
    return table if len({own["station"] for own in calendar["chambers"]}) > 1 else table.without("station")


def readouts_table(calendar: LabCalendar) -> Table[ComingReadout]:
    columns: list[Column[ComingReadout]] = [
        Column("due_at", "Due", "time"),
        RUN,
        Column("name", "Name"),
        Column("read_point", "Read point", value=read_point),
        Column("chamber", "Chamber"),
        Column("units", "Units", "number"),
        Column("mode", "Readout"),
        Column("waits", "Remark", value=lambda own: WAITS * own["waits"]),
    ]
    return Table("readouts", "Coming readouts", columns, calendar["readouts"], "No readout is to come.")


class Week(NamedTuple):
    """One chamber's."""

    runs: list[Booking]
    readouts: list[tuple[str, ComingReadout]]  # with its day and time
    free_from: str  # the day, if it becomes free in this week


def weeks(calendar: LabCalendar) -> tuple[list[date], list[tuple[ChamberBookings, list[Week]]]]:
    """Each week's Monday, and a row for each chamber. In this computer's time zone."""
    first, last = _monday(calendar["at"]), _monday(calendar["until"])
    # The last week is only partly covered, and would look emptier than it is.
    mondays = [first + timedelta(weeks=number) for number in range((last - first).days // 7 or 1)]

    def row(chamber: ChamberBookings) -> Iterator[Week]:
        place, free_at = (chamber["station"], chamber["chamber"]), chamber["free_at"]
        due = [
            (_monday(own["due_at"]), own)
            for own in calendar["readouts"]
            if (own["station"], own["chamber"]) == place
        ]
        for monday in mondays:
            yield Week(
                [run for run in chamber["runs"] if _monday(run["until"]) >= monday],
                [(f"{_local(own['due_at']):%a %H:%M}", own) for week, own in due if week == monday],
                f"{_local(free_at):%a}" if free_at and _monday(free_at) == monday else "",
            )

    return mondays, [(chamber, list(row(chamber))) for chamber in calendar["chambers"]]


def _local(at: str) -> datetime:
    return datetime.fromisoformat(at).astimezone()


def _monday(at: str) -> date:
    day = _local(at).date()
    return day - timedelta(days=day.weekday())


def icalendar(calendar: LabCalendar) -> bytes:
    lines = ["BEGIN:VCALENDAR", "VERSION:2.0", "PRODID:-//stress-harness//Readouts//EN"]
    lines += [f"X-WR-CALNAME:{_text(calendar['lab'])}", "REFRESH-INTERVAL;VALUE=DURATION:PT1H"]
    for own in calendar["readouts"]:
        title = f"{own['mode'].capitalize()} readout at {read_point(own)}: run {own['run']}, {own['name']}"
        detail = f"{counted(own['units'], 'unit')} on {', '.join(own['boards'])}."
        detail += f" The run has stopped: this is the date {WAITS}." * own["waits"]
        start = datetime.fromisoformat(own["due_at"])
        end = max(datetime.fromisoformat(own["ends_at"]), start + timedelta(minutes=15))
        lines += [
            "BEGIN:VEVENT",
            f"UID:{_text(own['uid'])}",
            f"DTSTAMP:{_stamp(datetime.fromisoformat(calendar['at']))}",
            f"DTSTART:{_stamp(start)}",
            f"DTEND:{_stamp(end)}",
            f"SUMMARY:{_text(title)}",
            f"LOCATION:{_text(own['chamber'])}",
            f"DESCRIPTION:{_text(detail)}",
            f"STATUS:{'TENTATIVE' if own['waits'] else 'CONFIRMED'}",
            f"TRANSP:{'OPAQUE' if own['mode'] == 'manual' else 'TRANSPARENT'}",
            "END:VEVENT",
        ]
    return b"".join(part + b"\r\n" for line in [*lines, "END:VCALENDAR"] for part in _folded(line))


def _stamp(at: datetime) -> str:
    return f"{at.astimezone(UTC):%Y%m%dT%H%M%SZ}"


def _text(text: str) -> str:
    return re.sub(r"[\\;,]", r"\\\g<0>", one_line(text))


def _folded(line: str) -> Iterator[bytes]:
    """Never in the middle of a character."""
    part = b""
    for character in (own.encode(errors="replace") for own in line):
        if len(part) + len(character) > _LINE_BYTES:
            yield part
            part = b" "
        part += character
    yield part
