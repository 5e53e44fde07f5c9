"""How units wore out: the life distribution, and the drift of their parameters."""

from collections.abc import Iterator
from dataclasses import replace

from harness import charts
from harness.answers.drift import DriftGroup
from harness.answers.life import TableLife
from harness.formats import celsius, figure, percent, thinned
from harness.reports import phrases
from harness.reports.content import Block, Bullets, Doubts, Heading, Paragraph, in_rows
from harness.reports.evidence import Evidence
from harness.reports.pools import Pool
from harness.reports.sections.rates import doubt_lines
from harness.views.doubts import other_warnings
from harness.views.drift import last_median_change, read_points
from harness.views.table import text_table

MOST_DRIFT_CHARTS = 4
MOST_STRAYS_NAMED = 5


def distribution(evidence: Evidence) -> Iterator[Block]:
    for pool in evidence.pools:
        if (life := pool.shown_life) is None:
            continue
        if len(evidence.pools) > 1:
            yield Heading(phrases.long_test(life["test"]))
        yield Paragraph(
            f"A {life['distribution']} distribution was fitted to {life['failures']:,} failures among "
            f"{life['units']:,} units. A failure is known only to lie between two reads. "
            f"{_activation_energy(life)}"
        )
        yield from _lives(life, pool)
        if notes := phrases.for_the_reader(
            text for text in other_warnings(life) if text not in pool.fit["warnings"]
        ):
            yield Bullets(notes)
        yield from in_rows([charts.probability(life), charts.arrhenius(life)], 2)


def _lives(life: TableLife, pool: Pool) -> Iterator[Block]:
    per_year, level = life["constants"]["hours_per_year"], percent(life["confidence"])
    rows = [
        [percent(row["fraction"])]
        + [figure(h and h / per_year) for h in (row["hours"], row["lower_hours"], row["upper_hours"])]
        for row in life["lives"]
    ]
    headers = ("Share failed", "Estimate", f"Lower {level} bound", f"Upper {level} bound")
    where = (
        "under the use profile" if life["profile"] else f"at {celsius(pool.headline['use_temperature_c'])}"
    )
    yield text_table(f"Life in years {where}", headers, rows, "lrrr")
    if notes := doubt_lines(life["doubts"]):
        yield Doubts(notes)


def _activation_energy(life: TableLife) -> str:
    if life["ea_ev"] is None:
        return f"Ea has no estimate, as {life['reason']}; {life['assumed_ea_ev']:g} eV is assumed."
    low, high = ("unbounded" if bound is None else f"{bound:.2f}" for bound in life["ea_bounds"])
    return (
        f"The fit gives Ea = {life['ea_ev']:.2f} eV, with {percent(life['confidence'])} bounds of "
        f"{low} and {high}. The failure rates above keep the assumed value."
    )


def drift(evidence: Evidence) -> Iterator[Block]:
    labels: dict[tuple[int | None, str | None], str] = {
        (own.run.id, cell.name): phrases.cell_label(own, cell.name, number)
        for own in evidence.runs
        for cell in own.cells
        for number, stage in enumerate(cell.stages)
        if stage.counted_in == "hours"
    }
    groups = [
        group
        for pool in evidence.pools
        for group in pool.drift["groups"]
        if any(len(unit["hours"]) > 1 for unit in group["units"])
    ]
    if not groups:
        return
    rows = [
        (
            group["run"],
            group["parameter"],
            labels[group["run"], group["cell"]],
            group["lot"],
            f"{len(group['units']):,}",
            figure(last_median_change(group)),
            figure(max((unit["change"] for unit in group["units"]), key=abs)),
            str(sum(unit["out_of_limits"] for unit in group["units"])),
            _strays(group["strays"]),
        )
        for group in groups
    ]
    leading = evidence.lead.fit["runs"] if evidence.lead else []
    notable = [group for group in groups if group["strays"] or group["run"] in leading]
    drawn = sorted(notable, key=lambda group: not group["strays"])[:MOST_DRIFT_CHARTS]
    note = (
        "Changes are in the unit that ends the parameter's name. The median is of the units still read at "
        "the last read point. A stray drifts unlike the rest of its lot."
    )
    if len(drawn) < len(groups):
        note += f" {len(drawn)} of the {len(groups)} rows are drawn."
    headers = ("Run", "Parameter", "Cell", "Lot", "Units", "Median change", "Largest change", "Out of limits")
    title = "Change from the first read to the last"
    table = text_table(title, (*headers, "Strays"), rows, "llllrrrrl", note=note)
    yield table.without(*evidence.needless_columns)
    yield from in_rows((charts.drift(g | {"cell": labels[g["run"], g["cell"]]}) for g in drawn), 2, 150)
    if drawn:
        shown = [_thinned(group) | {"cell": labels[group["run"], group["cell"]]} for group in drawn]
        by_read, total = read_points(shown), sum(len(group["read_points"]) for group in drawn)
        title = "The lots that are drawn, by read point"
        title += f" ({len(by_read.rows)} of {total:,} shown)" * (len(by_read.rows) < total)
        yield replace(by_read, title=title).without("run", "cpk_bounds").without_empty_columns()
    for pool in evidence.pools:
        if (life := pool.drift["life"]) and life["lives"]:
            yield Paragraph(
                f"{life['failures']:,} of {life['units']:,} units have reached a limit of "
                f"{life['parameter']}, or are projected to. A {life['distribution']} distribution was "
                f"fitted to those times. {_activation_energy(life)}"
            )
            yield from _lives(life, pool)


def _thinned(group: DriftGroup) -> DriftGroup:
    reads = group["read_points"]
    return group | {"read_points": [reads[index] for index in thinned(len(reads), ())]}


def _strays(serials: list[str]) -> str:
    more = len(serials) - MOST_STRAYS_NAMED
    return phrases.listed(serials[:MOST_STRAYS_NAMED]) + f" and {more} more" * (more > 0)
