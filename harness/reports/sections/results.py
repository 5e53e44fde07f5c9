"""Failed and tested units at each read point, by cell and lot."""

from collections.abc import Iterator, Sequence

from harness.formats import NO_VALUE, figure, thinned
from harness.reports import phrases
from harness.reports.content import Block, Paragraph
from harness.reports.evidence import Evidence
from harness.reports.run_record import Point, RunRecord, Tally
from harness.views.table import text_table

MOST_COLUMNS = 7


def blocks(evidence: Evidence) -> Iterator[Block]:
    if evidence.runs:
        yield Paragraph(
            "Each entry is the units newly found failed, over the units tested. A failed unit leaves the "
            "sample. A dash means that no unit was read there."
        )
    for record in evidence.runs:
        for number, stage in enumerate(record.cells[0].stages):
            planned = {Point(number, at, True) for cell in record.cells for at in cell.read_points[number]}
            read = {point for own in record.tallies.values() for point in own if point.stage == number}
            every = sorted(planned | read)
            failing = {
                point for own in record.tallies.values() for point, tally in own.items() if tally.failed
            }
            kept = thinned(
                len(every), [i for i, point in enumerate(every) if point in failing or not point.scheduled]
            )
            points = [every[index] for index in kept]
            if len(points) < len(every):
                yield Paragraph(
                    f"Of {len(every):,} read points, {len(points)} are shown, and all with a failure."
                )
            for start in range(0, len(points), MOST_COLUMNS):
                title = f"{phrases.long_test(stage.test)}, run {record.run.id}" + ", continued" * (start > 0)
                yield _table(record, title, points[start : start + MOST_COLUMNS])


def _table(record: RunRecord, title: str, points: Sequence[Point]) -> Block:
    totals = {point: Tally() for point in points}
    headers = [phrases.length(record, p.stage, p.amount) + "*" * (not p.scheduled) for p in points]
    rows, failing = [], set()
    for (cell, lot), own in record.tallies.items():
        row = (
            phrases.cell_label(record, cell, points[0].stage),
            lot,
            *(_entry(own.get(point)) for point in points),
        )
        rows.append(row)
        for header, point in zip(headers, points, strict=True):
            tally, total = own.get(point, Tally()), totals[point]
            total.tested += tally.tested
            total.failed += tally.failed
            total.failed_early += tally.failed_early
            if tally.failed:
                failing.add((row, header))
    rows.append(("All", "", *(_entry(total, with_share=True) for total in totals.values())))
    notes = {
        "* An unscheduled read.": not all(point.scheduled for point in points),
        "† Includes units found failed before their board completed this read point.": any(
            total.failed_early for total in totals.values()
        ),
        "A unit found failed between two reads is counted at the later one.": any(
            own.reached and not own.found.is_at_read and own.point in points for own in record.failures
        ),
        "A unit found failed after the test is counted at its last read.": any(
            own.found.is_after_the_end and own.point in points for own in record.failures
        ),
        "Set-aside units are left out.": any(d.finding.kind == "set-aside" for d in record.departures),
    }
    return text_table(
        title,
        ["Cell", "Lot", *headers],
        rows,
        "ll" + "r" * len(points),
        note=" ".join(note for note, applies in notes.items() if applies),
        has_total=True,
        is_failure=lambda row, column: (row, column.key) in failing,
    )


def _entry(tally: Tally | None, *, with_share: bool = False) -> str:
    if tally is None or not tally.tested:
        return NO_VALUE
    text = f"{tally.failed:,}\u00a0/\u00a0{tally.tested:,}"
    if tally.failed_early:
        return f"{tally.failed:,}†" if tally.failed_early == tally.tested else f"{text}†"
    return (
        f"{text}\n{figure(100 * tally.failed / tally.tested, 2)}\u00a0%"
        if with_share and tally.failed
        else text
    )
