"""Drift of the parameters in a lab's readouts."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import Unpack

from sqlmodel import Session

from harness.analysis.boards import Standing
from harness.analysis.doubts import unlike_tests
from harness.analysis.drift_document import Measured, Reading, drift_document, first_use, given_limits
from harness.analysis.drift_life import Stresses
from harness.analysis.lab_evidence import gather
from harness.analysis.options import input_errors
from harness.answers.drift import DriftSeries, LabDrift
from harness.errors import InputError
from harness.evidence.boards import measured_parameters
from harness.evidence.units import units_of
from harness.options import refuse_unknown
from harness.options.analysis import DriftQuestion, Runs
from harness.reliability import DriftLimits, Exposure
from harness.reliability.life.data import UNITS
from harness.workspace.workspace import Workspace


@input_errors()
def drift(
    workspace: Workspace,
    runs: Runs = (),
    *,
    limits: DriftLimits | None = None,
    **asked: Unpack[DriftQuestion],
) -> LabDrift:
    refuse_unknown(asked, DriftQuestion)
    parameter, limits = asked.get("parameter"), limits or given_limits(asked)
    with workspace.reading() as session:
        found = gather(session, runs, asked)
        settings = found.fit_settings(asked)
        series = list(_readings_by_lot(session, found.boards()))
    measured = sorted({name for _, _, name, _ in series})
    if parameter is not None and parameter not in measured:
        raise InputError(f"no readout has {parameter!r}; they have {', '.join(measured) or 'no parameter'}")
    if limits and parameter is None and len(measured) > 1:
        raise InputError(f"limits belong to one parameter: choose from {', '.join(measured)}")
    groups = []
    for cell, lot, name, readings in series:
        if parameter in (None, name):
            span, record = Exposure.joined(board.strand.track.exposure for board in cell), cell[0].record
            in_use = span.equivalent_hours(settings.mechanism, settings.uses[0])
            factor = in_use / span.total_hours if in_use else None
            which = DriftSeries(run=record.run.id, cell=record.cell, lot=lot, parameter=name)
            own = Measured(
                which, readings, limits or _plan_limits(cell[0], lot, name), factor, _mean_stresses(span)
            )
            groups.append((own, own.fitted(asked)))
    use, ea_ev = first_use(settings.uses, settings.warnings), settings.mechanism.ea_ev
    document = drift_document(groups, asked, use, ea_ev, settings.warnings)
    if document["life"]:
        document["doubts"] += unlike_tests(found.selection.tests)
    return {
        **found.selection.heading(),
        "ea_ev": ea_ev,
        "use_temperature_c": use.equivalent_temperature_c(ea_ev),
        **document,
    }


def _mean_stresses(span: Exposure) -> Stresses:
    means = {
        name: float(span.hours @ getattr(span, name)) / span.total_hours for name in UNITS if span.total_hours
    }
    return {name: mean for name, mean in means.items() if math.isfinite(mean)}


def _readings_by_lot(
    session: Session, boards: Sequence[Standing]
) -> Iterator[tuple[list[Standing], str, str, list[Reading]]]:
    """A cell's boards, a lot, a parameter and its readings."""
    units = units_of(session, *{board.record.run.id for board in boards})
    for _, members in groupby(boards, key=lambda board: board.record.cell_id):
        cell = list(members)
        series = defaultdict[tuple[str, str], dict[tuple[str, float], float]](dict)
        for board in cell:
            hours, lots = _hours_at_reads(board), board.record.units_by_lot
            left_out = {fate.finding.placement_id for fate in board.fates if fate.outcome == "not-counted"}
            for placement, number, name, value in measured_parameters(session, board.record.load_id):
                unit = units[placement]
                if number in hours and placement not in left_out and unit.lot in lots and not unit.control:
                    series[unit.lot, name][unit.serial, hours[number]] = value
        for (lot, name), values in series.items():
            yield cell, lot, name, [(serial, at, value) for (serial, at), value in values.items()]


def _plan_limits(board: Standing, lot: str, parameter: str) -> DriftLimits:
    from sequences.config.limits import WrittenLimits, in_force

    plan = board.record.run.plan
    lots = [own for cell in plan.get("cell", ()) for own in cell["lots"] if own["name"] == lot]
    of_lot: dict[str, object] = next(filter(None, (own.get("limits") for own in lots)), {})
    written = [
        {name: WrittenLimits.model_validate(own) for name, own in table.items()}
        for table in (plan.get("readout", {}).get("limits", {}), of_lot)
    ]
    own = in_force(written[0], written[1], None).get(parameter)
    return DriftLimits(own.min, own.max, own.max_drift, own.max_drift_percent) if own else DriftLimits()


def _hours_at_reads(board: Standing) -> dict[int, float]:
    """The read before the first counted interval is the reference, at 0 h."""
    if not board.numbers:
        return {board.record.reads[-1].number: 0.0} if board.record.reads else {}
    track = board.strand.track
    hours = {number: track.intervals(0, index + 1).total_hours for index, number in enumerate(board.numbers)}
    return {board.numbers[0] - 1: 0.0} | hours
