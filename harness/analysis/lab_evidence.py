"""What the analyses of a lab share: reading the evidence that was asked for, and saying what it was."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Unpack

from sqlmodel import Session

from harness.analysis.boards import Standing, cell_sources, standing
from harness.analysis.options import FitSettings, fit_settings, names
from harness.analysis.selection import Selection, select_evidence
from harness.analysis.sources import Source
from harness.answers.fit import LabHeading, UnitsLeft
from harness.errors import InputError
from harness.evidence.boards import BoardRecord, load_boards, only_lots
from harness.options import refuse_unknown
from harness.options.analysis import FitOptions, Pooled, Runs, Scope
from harness.workspace.workspace import Workspace


@dataclass(frozen=True)
class Gathered:
    selection: Selection
    records: list[BoardRecord]
    history: list[Source]
    as_of: datetime | None
    nominal: bool

    def boards(self, *, steady_bias: bool = False) -> list[Standing]:
        return [
            standing(own, self.as_of, nominal=self.nominal, steady_bias=steady_bias) for own in self.records
        ]

    def of_lot(self, lot: str) -> list[Source]:
        return cell_sources(replace(self, records=only_lots(self.records, [lot])).boards())

    def heading(self) -> LabHeading:
        as_of = self.as_of.isoformat() if self.as_of else None
        return {**self.selection.heading(), "as_of": as_of, "nominal": self.nominal}

    def fit_settings(self, options: FitOptions) -> FitSettings:
        settings = fit_settings(options, self.selection.defaults())
        settings.warnings[:0] = self.selection.warnings
        for run in self.selection.runs:
            if settings.stress_rise_c and run.plan.get("part", {}).get("theta_ja_c_per_w"):
                raise InputError(
                    f"run {run.id} already records junction temperatures, so --power would count twice"
                )
        return settings


def gather(
    session: Session, runs: Runs, scope: Scope, *, nominal: bool = False, as_of: datetime | None = None
) -> Gathered:
    """Imported history names no lot, so choosing lots leaves it out."""
    selection = select_evidence(session, runs, scope.get("family"), scope.get("test"), as_of)
    lots = names(scope.get("lots"))
    records = load_boards(session, selection, lots)
    currents = {stage.current_a for record in records for stage in record.stages.values() if stage.current_a}
    if len(currents) > 1:
        *lower, highest = (f"{current_a:g} A" for current_a in sorted(currents))
        selection.warnings.append(
            f"Hours at constant currents of {', '.join(lower)} and {highest} are pooled, and no model here "
            "has a factor for current. Only the heat that it adds can count."
        )
    return Gathered(selection, records, [] if lots else selection.history, as_of, nominal)


def select_runs(workspace: Workspace, runs: Runs = (), **pooled: Unpack[Pooled]) -> list[int]:
    refuse_unknown(pooled, Pooled)
    with workspace.reading() as session:
        selection = select_evidence(session, runs, pooled.get("family"), pooled.get("test"), None)
    return selection.heading()["runs"]


def units_left(boards: Sequence[Standing]) -> UnitsLeft:
    units = [(fate.outcome, board.describe(fate)) for board in boards for fate in board.fates]
    return {
        "failed_units": [unit for outcome, unit in units if outcome.startswith("failed")],
        "removed_units": [unit for outcome, unit in units if outcome == "removed"],
        "uncounted_units": [unit for outcome, unit in units if outcome == "not-counted"],
    }
