"""Life data from a lab's boards."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TypeVar, Unpack

import numpy as np
from scipy.special import chdtrc
from sqlmodel import Session

from harness.analysis.boards import Standing, cell_sources
from harness.analysis.doubts import unlike_tests
from harness.analysis.lab_evidence import Gathered, gather, units_left
from harness.analysis.life_document import UNASSIGNED, life_document, no_life_document
from harness.analysis.life_settings import LifeSettings, life_settings
from harness.analysis.options import input_errors, moment
from harness.analysis.sources import Source
from harness.answers.fit import Doubt
from harness.answers.life import LabLife, LifeSpan, UnitLife
from harness.evidence.boards import only_lots
from harness.evidence.units import SeatedUnit, units_of
from harness.options import refuse_unknown
from harness.options.analysis import LifeQuestion, Runs, UnitsQuestion
from harness.reliability import Exposure, LifeData, LifeFit, UnitHistory
from harness.reliability.checks import Floats
from harness.workspace.workspace import Workspace

LOTS_DIFFER_P_VALUE = 0.005
Level = TypeVar("Level")
Shares = tuple[float, float]


@input_errors()
def life(workspace: Workspace, runs: Runs = (), **asked: Unpack[LifeQuestion]) -> LabLife:
    refuse_unknown(asked, LifeQuestion)
    as_of = moment(asked.get("as_of"))
    with workspace.reading() as session:
        found = gather(session, runs, asked, nominal=asked.get("nominal", False), as_of=as_of)
    settings = life_settings(asked, found.selection.defaults())
    settings.warnings[:0] = found.selection.warnings
    doubts = unlike_tests(found.selection.tests)
    kept, reasons = _separate_lots(found, settings, may_leave_out=not asked.get("lots"))
    if kept != _lots(found):
        found = _of_lots(found, kept)
    settings.warnings.extend(reasons)
    doubts += [Doubt(kind="lots-differ", text=text) for text in reasons]
    boards = found.boards(steady_bias=True)
    with workspace.reading() as session:
        settings.warnings.extend(_warnings(session, boards))
    histories = _histories([*cell_sources(boards), *found.history])
    data = LifeData.from_histories(histories) if histories else None
    has_several = len({unit.mechanism for unit in histories if unit.mechanism}) > 1
    mechanisms = _by_mechanism(histories) if settings.by_mechanism or has_several else None
    document = life_document(data, settings, mechanisms=mechanisms) if data else no_life_document(settings)
    document["doubts"] += doubts
    return {**found.heading(), **document, "lots": _lots(found), **units_left(boards)}


def _by_mechanism(histories: Sequence[UnitHistory]) -> dict[str, LifeData]:
    """A unit that failed in another way leaves in the middle of that interval."""

    def seen_by(name: str, unit: UnitHistory) -> UnitHistory:
        if unit.failed_during is None or (unit.mechanism or UNASSIGNED).casefold() == name:
            return unit
        return UnitHistory(
            unit.cell, Exposure.joined([unit.survived, unit.failed_during.times(0.5)]), None, unit.count
        )

    spelt = [unit.mechanism or UNASSIGNED for unit in histories if unit.failed_during]
    return {
        name: LifeData.from_histories([seen_by(key, unit) for unit in histories])
        for key, name in sorted({name.casefold(): name for name in spelt}.items())
    }


def _lots(found: Gathered) -> list[str]:
    return sorted({lot for record in found.records for lot in record.units_by_lot})


def _of_lots(found: Gathered, lots: Sequence[str]) -> Gathered:
    return replace(found, records=only_lots(found.records, lots), history=[])


def _stressed_units(session: Session, boards: Sequence[Standing]) -> list[SeatedUnit]:
    lots = {board.record.load_id: board.record.units_by_lot for board in boards}
    units = units_of(session, *{board.record.run.id for board in boards}).values()
    return [unit for unit in units if not unit.control and unit.lot in lots.get(unit.load_id, ())]


def _histories(sources: Sequence[Source]) -> list[UnitHistory]:
    repeats = Counter(source.name for source in sources)
    return [
        history
        for source in sources
        for history in source.histories(source.name if repeats[source.name] == 1 else source.label)
    ]


def _warnings(session: Session, boards: Sequence[Standing]) -> Iterator[str]:
    """Where a unit's age is not simply its hours on one board."""
    if unread := sum(fate.outcome == "failed-unread" for board in boards for fate in board.fates):
        yield f"{unread} failed since the last complete read point, and count here as good up to it."
    if any(stage.bias_share < 1 for board in boards for stage in board.record.stages.values()):
        yield "The bias was cycled. Lives are in hours of the same cycle, on and off, at the voltage when on."
    if any(index < len(board.numbers) for board in boards for index in board.strand.track.rewrites):
        yield (
            "The memory was written anew between stages, and a unit's age here runs on through that. "
            "For data loss, which starts again at each write, these lives are too long."
        )
    if len({board.record.run.id for board in boards}) > 1:
        placements = Counter(unit.unit_id for unit in _stressed_units(session, boards))
        if count := sum(times > 1 for times in placements.values()):
            yield f"{count} units were in more than one of these runs, and count in each as new units."


def _separate_lots(
    found: Gathered, settings: LifeSettings, *, may_leave_out: bool
) -> tuple[list[str], list[str]]:
    """The lots to fit, and why if that is not all of them.

    A weak lot mixed with sound ones is no single population, and fitting it as one biases Ea. If a
    likelihood-ratio test shows that the lots differ, those without a failure, which say nothing of Ea, go.
    """

    def best(lots: Sequence[str]) -> tuple[int, float | None]:
        histories = _histories(cell_sources(_of_lots(found, lots).boards(steady_bias=True)))
        if not any(history.failed_during for history in histories):
            return 0, 0.0
        fit = LifeFit(LifeData.from_histories(histories), settings.distribution, settings.voltage_model)
        return fit.parameter_count, fit.log_likelihood_supremum if fit.reason else fit.log_likelihood

    lots = _lots(found)
    if len(lots) < 2:
        return lots, []
    size, pooled = best(lots)
    own = {lot: best([lot]) for lot in lots}
    failing, sound = [lot for lot in lots if own[lot][0]], [lot for lot in lots if not own[lot][0]]
    if not failing or pooled is None:
        return lots, []
    kept, warnings = lots, []
    if sound and (alone := best(failing)[1]) is not None:
        # Any lots might have been the sound ones, so each lot is allowed a degree of freedom.
        p_value = chdtrc(len(lots) - 1, max(0.0, 2 * (alone - pooled)))
        if p_value < LOTS_DIFFER_P_VALUE and not may_leave_out:
            warnings.append(
                f"The lots are not one population (p = {p_value:.1g}): {', '.join(sound)} had no failure. "
                f"Fit {', '.join(failing)} alone."
            )
        elif p_value < LOTS_DIFFER_P_VALUE:
            kept, pooled = failing, alone
            warnings.append(
                f"The lots are not one population (p = {p_value:.1g}): {', '.join(sound)} had no failure, so "
                f"this describes {', '.join(failing)} alone. --lot {','.join(lots)} pools them all the same."
            )
    separate = [value for lot in kept if (value := own[lot][1]) is not None]
    if len(failing) > 1 and len(separate) == len(kept):
        p_value = chdtrc(size * (len(kept) - 1), max(0.0, 2 * (sum(separate) - pooled)))
        if p_value < LOTS_DIFFER_P_VALUE:
            warnings.append(f"The lots differ in life (p = {p_value:.1g}). Fit each one alone with --lot.")
    return kept, warnings


def life_data(workspace: Workspace, runs: Runs = (), **asked: Unpack[UnitsQuestion]) -> list[UnitLife]:
    refuse_unknown(asked, UnitsQuestion)
    with workspace.reading() as session:
        boards = gather(session, runs, asked, nominal=asked.get("nominal", False)).boards(steady_bias=True)
        units = _stressed_units(session, boards)
    by_load = {board.record.load_id: board for board in boards}
    fates = {fate.finding.placement_id: fate for board in boards for fate in board.fates}
    spans: dict[tuple[int, int, bool, Shares | None], LifeSpan] = {}
    rows: list[UnitLife] = []
    for unit in sorted(units, key=lambda unit: (unit.load_id, unit.socket)):
        board, fate = by_load[unit.load_id], fates.get(unit.placement_id)
        key = (
            unit.load_id,
            fate.passed if fate else len(board.numbers),
            bool(fate and fate.outcome == "failed"),
            fate.seen_within if fate else None,
        )
        if key not in spans:
            spans[key] = _span(board, *key[1:])
        rows.append(
            {
                "run": board.record.run.id,
                "cell": unit.cell,
                "board": unit.board,
                "lot": unit.lot,
                "serial": unit.serial,
                "status": fate.finding.kind if fate else "good",
                "mechanism": fate.finding.mechanism if fate else "",
                **spans[key],
                "count": int(not fate or fate.outcome != "not-counted"),
            }
        )
    return rows


def _span(board: Standing, passed: int, failed: bool, seen_within: Shares | None) -> LifeSpan:
    track, stage = board.strand.track, next(iter(board.record.stages.values()))
    survived, whole = track.intervals(0, passed), track.intervals(0, passed + failed)
    if seen_within:
        survived, during = track.within(passed, *seen_within)
        whole = Exposure.joined([survived, during])

    def mean(levels: Floats, digits: int, set_point: Level) -> float | Level:
        found = np.average(levels, weights=whole.hours) if whole.total_hours else np.nan
        return set_point if np.isnan(found) else round(float(found), digits)

    return {
        "temperature_c": mean(whole.temperature_c, 2, stage.temperature_c),
        "voltage_v": mean(whole.voltage_v, 4, stage.voltage_v),
        "humidity_percent": mean(whole.humidity_percent, 2, stage.humidity_percent),
        "start_hours": survived.total_hours,
        "end_hours": whole.total_hours if failed else None,
    }
