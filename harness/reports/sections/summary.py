"""The first page: the result, and all that a reader must know before quoting it."""

from collections import Counter
from collections.abc import Iterator

from harness.analysis.options import names
from harness.answers.fit import shows_retention
from harness.formats import amount, celsius, counted, figure, hours, percent
from harness.reports import phrases
from harness.reports.causes import without_internals
from harness.reports.content import Block, Bullets, Doubts, KeyFigure, KeyFigures
from harness.reports.evidence import Evidence
from harness.reports.pools import Pool
from harness.reports.run_record import RunRecord
from harness.reports.sections import cases, deviations, field
from harness.reports.sections.conclusion import conclusion
from harness.reports.sections.qualification import requirement_name
from harness.reports.sections.rates import early_life_statements, first_page_doubts
from harness.reports.sections.retention import retention_pools
from harness.views.qualification import shown_overall
from harness.views.table import text_table


def blocks(evidence: Evidence) -> Iterator[Block]:
    yield conclusion(evidence)
    if figures := list(_key_figures(evidence))[:4]:
        yield KeyFigures(figures)
    if doubts := first_page_doubts(evidence):
        yield Doubts(doubts)
    yield Bullets(list(_statements(evidence)))
    if evidence.runs:
        yield text_table(
            "Tests in this report",
            ("Run", "Test", "Stress", "Read up to", "Lots", "Units", "Failed", "Status"),
            [_run_row(evidence, record) for record in evidence.runs],
            "llllrrrl",
            is_failure=lambda row, column: column.key == "Failed" and column.of(row) != "0",
        )


def _key_figures(evidence: Evidence) -> Iterator[KeyFigure]:
    if matrix := evidence.qualification:
        passed = sum(row["result"] == "pass" for row in matrix["tests"])
        detail = f"{passed} of {counted(len(matrix['tests']), 'test')} passed"
        yield KeyFigure(
            "Qualification",
            shown_overall(matrix).capitalize(),
            detail,
            "bad" if matrix["result"] == "fail" else "",
        )
    if evidence.runs:
        units, failed = evidence.units_and_failures
        lots = counted(len({(r.run.part_number, s.lot) for r in evidence.runs for s in r.sample}), "lot")
        yield KeyFigure("Failed / units", f"{failed:,} / {units:,}", f"from {lots}", "bad" if failed else "")
    if pool := evidence.lead:
        result, at = pool.headline, f"at {celsius(pool.headline['use_temperature_c'])}"
        test = f", {phrases.short_test(pool.fit['test'])}" if len(evidence.pools) > 1 else ""
        basis = f"{at}, {percent(result['confidence'])} confidence"
        yield KeyFigure(f"Failure rate{test}", f"≤ {figure(result['fit'])} FIT", basis)
        yield KeyFigure(f"MTTF{test}", f"≥ {figure(result['mttf_years'])} years", basis)
        years = [group["retention_years"] or 0 for group in result["groups"] if shows_retention(group)]
        # Where units failed, no single time is a fair headline.
        if pool in retention_pools(evidence) and not result["failures"] and all(years):
            yield KeyFigure(
                "Retention shown", f"{figure(min(years))} years", at + ", shortest cell" * (len(years) > 1)
            )


def _statements(evidence: Evidence) -> Iterator[str]:
    if evidence.interim:
        yield "This is an interim report. Testing is unfinished, and hours count only up to completed reads."
    if evidence.data_label:
        yield f"The results in this report are marked “{evidence.data_label}”."
    for record in evidence.runs:
        if stopped := [board for board in record.shown["boards"] if board["status"] == "aborted"]:
            boards = phrases.listed(board["board"] for board in stopped)
            reason = phrases.listed(
                without_internals(board["reason"]) for board in stopped if board["reason"]
            )
            yield f"Run {record.run.id} was stopped early on board {boards}" + (
                f": {reason}." if reason else "."
            )
    if matrix := evidence.qualification:
        for row in (row for row in matrix["tests"] if row["result"] == "fail"):
            yield f"The qualification fails on {requirement_name(row)}: {row['reason'].rstrip('.')}."
    yield from cases.statements(evidence)
    if evidence.lead:
        yield _rate_statement(evidence.lead, named=len(evidence.pools) > 1)
        yield from _lots_differ(evidence, evidence.lead)
    elif evidence.pools:
        yield (
            "No unit has passed a read after stress, so there is no failure rate"
            + " yet" * evidence.interim
            + "."
        )
    yield from early_life_statements(evidence)
    yield from map(field.statement, evidence.returns)
    if lots := names(evidence.scope.lots):
        yield f"The statistics cover only lot {phrases.listed(lots)}. The test results show every lot."
    if in_cycles := [
        r.run.id for r in evidence.runs if all(s.counted_in == "cycles" for s in r.cells[0].stages)
    ]:
        yield f"Tests counted in cycles give no failure rate (run {phrases.listed(in_cycles)})."
    if evidence.unrated_tests:
        tests = phrases.listed(map(phrases.short_test, evidence.unrated_tests))
        yield f"No failure rate is given for {tests}, as no humidity model was chosen."
    if prediction := evidence.prediction:
        if fit := prediction["total_fit"]:
            yield (
                f"The handbook predicts an average of {figure(fit)} FIT at a junction of "
                f"{celsius(prediction['junction_c'])}. That is a prediction, not a test result."
            )
        elif why_not := prediction["no_rate_reason"]:
            yield why_not
    if evidence.runs:
        yield from _exceptions(evidence)
    yield from phrases.for_the_reader(text for pool in evidence.pools for text in pool.fit["warnings"])


def _lots_differ(evidence: Evidence, pool: Pool) -> Iterator[str]:
    """A life fit can tell a weak lot from sound ones before the FIT's own test does, and leaves those out."""
    if not pool.life or any(doubt["kind"] == "lots-differ" for doubt in pool.fit["doubts"]):
        return
    lots = {seat.lot for own in evidence.runs if own.run.id in pool.fit["runs"] for seat in own.sample}
    if lots - set(pool.life["lots"]) and not names(evidence.scope.lots):
        yield f"The lots differ: the pooled rate understates that of {phrases.listed(pool.life['lots'])}."


def _rate_statement(pool: Pool, *, named: bool) -> str:
    result = pool.headline
    start = f"{phrases.short_test(pool.fit['test'])}: " if named else ""
    device_hours = (
        amount(result["device_hours"], 0) if result["device_hours"] >= 100 else figure(result["device_hours"])
    )
    text = (
        f"{start}{counted(result['failures'], 'failure')} in {device_hours} device-hours "
        f"put{'s' * (result['failures'] == 1)} the failure rate at or below {figure(result['fit'])} FIT at "
        f"{phrases.use_condition(pool.fit, result)}, with {percent(result['confidence'])} confidence and an "
        f"assumed activation energy of {pool.fit['ea_ev']:g} eV."
    )
    if imported := sum(bool(group.get("file")) for group in result["groups"]):
        text += f" This includes {counted(imported, 'group')} of imported history."
    return text


def _exceptions(evidence: Evidence) -> Iterator[str]:
    failed_lots = Counter(departure.seat.lot for record in evidence.runs for departure in record.failures)
    if failed_lots:
        lots = dict.fromkeys(lot for record in evidence.runs for _, lot in record.tallies)
        clean = [lot for lot in lots if lot not in failed_lots]
        counts = [f"{count:,} in {lot}" for lot, count in failed_lots.items()]
        yield (
            "Failures by lot: " + "; ".join(counts + [f"none in {phrases.listed(clean)}"] * bool(clean)) + "."
        )
    left = Counter(d.finding.kind for r in evidence.runs for d in r.departures if d.finding.kind != "failed")
    if left:
        kinds = ", ".join(f"{count} {kind.replace('-', ' ')}" for kind, count in left.items())
        yield f"Units that left without counting as failures: {kinds}. Each is listed with its reason."
    spans = [span for record in evidence.runs for span in record.spans]
    excursions = sum(span["kind"] in ("excursion", "bias") for span in spans)
    unverified = sum(span["hours"] for span in spans if span["kind"] == "unverified")
    accepted = sum(span["accepted_hours"] for span in spans)
    if not excursions and not unverified:
        yield "There was no excursion from tolerance, and no unverified time."
    if excursions:
        yield f"The boards had {counted(excursions, 'excursion')} from tolerance, which earned no hours."
    if unverified:
        credit = f"an engineer accepted {hours(accepted)} as stress time" if accepted else "none is credited"
        yield f"Of {hours(unverified)} board-hours that could not be verified, {credit}."
    missed = [
        r.run.id for r in evidence.runs if any(point["window_missed"] for point in r.shown["read_points"])
    ]
    if missed:
        yield f"A read was completed after its time window had closed (run {phrases.listed(missed)})."
    yield from deviations.statements(evidence)


def _run_row(evidence: Evidence, record: RunRecord) -> list[str]:
    stages = range(len(record.cells[0].stages))
    done = [point for point in record.shown["read_points"] if point["complete"]]
    last = done[-1] if done else None
    return [
        str(record.run.id),
        phrases.short_test(record.run.test),
        "; then ".join(
            "; ".join(dict.fromkeys(phrases.stress(cell, number) for cell in record.cells))
            for number in stages
        ),
        phrases.length(record, last["stage"], last["hours"] or last["cycles"] or 0) if last else "not read",
        str(len({lot for _, lot in record.tallies})),
        f"{len(record.sample):,}",
        f"{len(record.failures):,}",
        phrases.run_status(record, in_the_past=evidence.as_of is not None),
    ]
