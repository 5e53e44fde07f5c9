"""Gathering what a report is about, from one view of the database."""

import os
from collections import defaultdict
from contextlib import ExitStack
from dataclasses import dataclass, replace
from datetime import date, datetime

from sqlmodel import Session, select

from db.tables.imports import HistoryRow
from db.tables.runs import Run
from harness.analysis.options import Defaults, fit_settings, input_errors, moment, names
from harness.analysis.returns import family_returns
from harness.analysis.selection import select_evidence
from harness.answers.cases import Case
from harness.answers.fit import FamilyReturns, Warned
from harness.answers.prediction import PartPrediction
from harness.answers.qualifications import QualificationMatrix
from harness.errors import InputError
from harness.evidence.cases import cases_of
from harness.evidence.digests import attached_digests, record_digests, whole_digest
from harness.evidence.rewinding import as_it_stood
from harness.evidence.runs import all_runs, find_run
from harness.evidence.studies import shipments_by_family
from harness.formats import one_line
from harness.options import refuse_unknown
from harness.options.analysis import FitOptions, Runs
from harness.prediction.parts import predict
from harness.qualification.progress import show_qualification
from harness.reports.content import Logo
from harness.reports.logo import load_logo
from harness.reports.phrases import cell_label
from harness.reports.pools import Pool, Scope, load_pool
from harness.reports.run_record import RunRecord, load_run
from harness.views.cells import Labels, label_fit, label_life
from harness.views.qualification import outside_of
from harness.workspace.backups import scratch_folder
from harness.workspace.workspace import Workspace

CURVE_POINTS = 400
LONGEST_CUSTOMER = 500
File = str | os.PathLike[str]


@dataclass(frozen=True)
class Evidence:
    lab_name: str
    author: str
    at: datetime
    scope: Scope
    runs: list[RunRecord]
    pools: list[Pool]
    # Damp tests beside others: with no humidity model, they are judged by their rejects alone.
    unrated_tests: list[str]
    qualification: QualificationMatrix | None
    prediction: PartPrediction | None
    lab_address: str
    logo: Logo | None
    customer: str
    as_of: datetime | None
    # By kind of record.
    digests: dict[str, str]
    # Of the families that a report on whole families is about.
    returns: list[FamilyReturns]
    cases: list[Case]

    @property
    def data_digest(self) -> str:
        return whole_digest(self.digests)

    @property
    def units_and_failures(self) -> tuple[int, int]:
        """A unit that was in several runs counts once."""
        units = {seat.unit_id for record in self.runs for seat in record.sample}
        return len(units), len({own.seat.unit_id for record in self.runs for own in record.failures})

    @property
    def lot_origins(self) -> dict[tuple[str, str], list[str]]:
        """By part and lot: the package, wafer lot and date code. Where plans disagree, all that they say."""
        said = defaultdict[tuple[str, str], list[tuple[str | None, ...]]](list)
        for plan in (record.plan for record in self.runs):
            for lot in (lot for cell in plan.cell for lot in cell.lots):
                origin = lot.package or plan.part.package, lot.wafer_lot, lot.date_code
                said[plan.part_number_of(lot.name), lot.name].append(origin)
        return {
            lot: [", ".join(dict.fromkeys(filter(None, values))) for values in zip(*origins, strict=True)]
            for lot, origins in said.items()
        }

    @property
    def interim(self) -> bool:
        unfinished = self.qualification is not None and self.qualification["result"] == "in progress"
        return unfinished or not all(record.shown["ended"] for record in self.runs)

    @property
    def lead(self) -> Pool | None:
        """The test whose failure rate heads the report: operating life, or else the one that shows most."""
        return max(
            (pool for pool in self.pools if pool.headline["fit"]),
            key=lambda pool: (pool.fit["test"] == "htol", pool.headline["equivalent_device_hours"]),
            default=None,
        )

    @property
    def needless_columns(self) -> tuple[str, ...]:
        return ("Run",) if len(self.runs) == 1 else ()

    @property
    def data_label(self) -> str:
        labels = [record.run.data_label for record in self.runs]
        if self.prediction and self.prediction["lab"]:
            labels += self.prediction["lab"]["data_label"].split("; ")
        return "; ".join(dict.fromkeys(filter(None, labels)))

    @property
    def warnings(self) -> list[str]:
        answers: list[Warned | None] = [own for pool in self.pools for own in (pool.fit, pool.life)]
        answers += [self.qualification, self.prediction, self.prediction["lab"] if self.prediction else None]
        return list(dict.fromkeys(text for answer in answers if answer for text in answer["warnings"]))


def gather(
    workspace: Workspace,
    runs: Runs,
    scope: Scope,
    qualification: File | None,
    part: File | None,
    options: FitOptions,
    *,
    as_of: str | date | None = None,
    customer: str = "",
) -> Evidence:
    refuse_unknown(options, FitOptions)
    named = [runs] if isinstance(runs, int | str) else list(runs)
    if qualification is not None and (named or scope.family or scope.test or scope.lots):
        raise InputError("a qualification chooses its own runs: leave out RUN, --family, --test and --lot")
    if len(customer) > LONGEST_CUSTOMER:
        raise InputError(f"the customer's name and address are longer than {LONGEST_CUSTOMER} characters")
    logo = load_logo(workspace)
    with input_errors(), workspace.reading() as session, ExitStack() as stack:
        later_runs = list[int]()
        if then := moment(as_of):
            later_runs = [run.id for run in all_runs(session) if run.started_at > then]
            sampled = _runs_needed(workspace.as_seen_by(session), session, named, scope, qualification, then)
            folder = stack.enter_context(scratch_folder(workspace.path))
            session = stack.enter_context(as_it_stood(session, then, sampled, folder))
        view = workspace.as_seen_by(session)
        matrix = None if qualification is None else show_qualification(view, qualification, later_runs)
        scope = replace(
            scope, runs=matrix["runs"] if matrix else [find_run(session, run).id for run in named]
        )
        without_runs = not scope.runs and (matrix is not None or (part is not None and _is_empty(session)))
        ids, scopes = ([], []) if without_runs else _choose(session, scope)
        pools = [load_pool(view, own, options) for own in scopes]
        if not pools:  # a bad option is refused whether or not it is needed
            fit_settings(options, Defaults())
        unrated = [pool for pool in pools if pool.lacks_humidity_model and (len(pools) > 1 or matrix)]
        prediction = None
        if part is not None:
            confidence = pools[0].headline["confidence"] if pools and options.get("confidence") else None
            prediction = predict(view, part, curve=CURVE_POINTS, ea=options.get("ea"), confidence=confidence)
        records = [load_run(view, session, run_id) for run_id in ids]
        cases = cases_of(session, ids)
        for pool in pools:
            _name_cells_by_their_stress(pool, records)
        files = [file for pool in pools for group in pool.headline["groups"] if (file := group.get("file"))]
        families = {record.run.family for record in records} | {pool.fit["family"] for pool in pools}
        is_of_family = scope.family or not (scope.runs or scope.lots or matrix)
        shipped = {
            name: own
            for name, own in shipments_by_family(session).items()
            if is_of_family and name in families
        }
        return Evidence(
            workspace.settings.name,
            workspace.actor,
            workspace.clock.now(),
            scope,
            records,
            [pool for pool in pools if pool not in unrated],
            [pool.fit["test"] for pool in unrated],
            matrix,
            prediction,
            lab_address=_lines(workspace.settings.address),
            logo=logo,
            customer=_lines(customer),
            as_of=then,
            digests=record_digests(session, [record.run for record in records], files, shipped)
            | attached_digests(
                [record.run for record in records], cases, outside_of(matrix) if matrix else []
            ),
            cases=cases,
            returns=[family_returns(*own) for own in shipped.items()],
        )


def _lines(text: str) -> str:
    return "\n".join(filter(None, map(one_line, text.splitlines())))


def _runs_needed(
    view: Workspace,
    session: Session,
    named: list[int | str],
    scope: Scope,
    qualification: File | None,
    then: datetime,
) -> list[int]:
    """Those whose samples a report on the past may show. It also refuses a date before any of them."""
    if qualification is not None:
        return show_qualification(view, qualification)["runs"]
    if _is_empty(session):
        return []
    chosen = select_evidence(session, named, scope.family, scope.test or "all", then)
    of_family = [run.id for run in all_runs(session) if not named and run.family in chosen.families]
    return [*(run.id for run in chosen.runs), *of_family]


def _name_cells_by_their_stress(pool: Pool, records: list[RunRecord]) -> None:
    labels: Labels = {
        (record.run.id, cell.name): cell_label(record, cell.name, number)
        for record in records
        for cell in record.cells
        for number, stage in enumerate(cell.stages)
        if record.run.id in pool.fit["runs"] and stage.test in pool.fit["test"].split(", ")
    }
    for fit in (pool.fit, pool.matrix, pool.retention, pool.curves):
        label_fit(fit, labels)
    if pool.life:
        label_life(pool.life, labels)


def _is_empty(session: Session) -> bool:
    return all(session.exec(select(key).limit(1)).first() is None for key in (Run.id, HistoryRow.id))


def _choose(session: Session, scope: Scope) -> tuple[list[int], list[Scope]]:
    """The runs to describe, and what to pool for each kind of test that is counted in hours."""
    selection = select_evidence(session, scope.runs, scope.family, scope.test or "all", None)
    ids = [run.id for run in selection.runs]
    if names(scope.test):
        return ids, [scope] if selection.history or any(selection.stage_tests[run] for run in ids) else []
    runs_of = defaultdict[str, list[int]](list)
    for run in selection.runs:
        in_hours = selection.stage_tests[run.id]
        for test in sorted({run.test} & in_hours or in_hours):
            runs_of[test].append(run.id)
    for source in selection.history:
        runs_of.setdefault(source.details["test"].lower(), [])
    if not scope.runs:  # with the family's runs in cycles, which `fit` passes over
        ids = [run.id for run in all_runs(session) if run.family in selection.families]
    return ids, [
        replace(scope, runs=own if scope.runs else (), test=[test] if len(runs_of) > 1 else None)
        for test, own in runs_of.items()
    ]
