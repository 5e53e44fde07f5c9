"""Writing a lab's simulated twin."""

import shutil
import tomllib
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

from harness.files.toml_files import load_toml, read_text
from harness.qualification.file import FOLDER as QUALIFICATIONS
from harness.simulation.builder import LabBuilder, Table
from harness.simulation.rehearsal import physics
from harness.simulation.rehearsal.fitting import fitted
from harness.simulation.rehearsal.instruments import add_instruments, tables_in
from harness.simulation.settings import SimSettings
from harness.workspace.folder import LabFolder
from harness.workspace.plan_file import PlanFile
from sequences.config.bench import Bench
from sequences.config.plan import Plan
from sequences.config.program import compile_cell

_NOT_OF_SIMULATED_PARTS = ("resistance_ohm", "temperature_c")


@dataclass(frozen=True)
class Twin:
    file: PlanFile  # as it is played
    not_simulated: list[str]


def write_twin(lab: LabFolder, bench: Bench, file: PlanFile, folder: Path, *, python_check: bool) -> Twin:
    """It has only what the plan uses: no address, database or destination of the lab's."""
    plan, twin = file.plan, LabBuilder(lab.settings.name)
    written = tomllib.loads(read_text(lab.path / "bench.toml"))
    described = _described(lab.path / "sim.toml")
    units = Counter[str]()
    for cell in plan.cell:
        twin.bench["chamber"][cell.chamber] = written["chamber"][cell.chamber]
        for lot in cell.lots:
            twin.bench["board"][lot.board] = written["board"][lot.board] | {"chamber": cell.chamber}
            units[lot.board] += lot.count
        stages = compile_cell(plan, cell, file.attachments)
        for name in dict.fromkeys(lot.board for lot in cell.lots):
            if described is None:
                physics.add_implied_parts(
                    twin,
                    name,
                    bench.board[name],
                    [lot for lot in cell.lots if lot.board == name],
                    plan,
                    stages,
                )
            else:
                physics.add_described_parts(twin, name, units[name], described)
    if plan.readout.mode == "manual":
        twin.bench["fixture"] = written.get("fixture", {})
        twin.sim["fixture"] = {name: {"parts": []} for name in twin.bench["fixture"]}
    notes = [_parts_note(plan, described is not None)]
    if [
        table.pop("watchdog_s")
        for table in tables_in(twin.bench)
        if "watchdog_s" in table and "supply" in table
    ]:
        notes.append("The supplies' watchdogs are left off.")
    for wiring in (*twin.bench["board"].values(), *twin.bench["fixture"].values()):
        for key, source in wiring.get("parameter", {}).items():
            if source["quantity"] in _NOT_OF_SIMULATED_PARTS:
                notes.append(f"A simulated part has no {source['quantity']}, so {key} is read as a voltage.")
                source["quantity"] = "voltage_v"
    notes += physics.add_conditions(twin, plan, (described or {}).get("condition", {}))
    notes += add_instruments(twin, bench, written["instrument"])
    notes += physics.add_chambers(twin, bench, (described or {}).get("chamber", {}))
    twin.write(folder)
    if (lab.path / QUALIFICATIONS).is_dir():
        (folder / QUALIFICATIONS).mkdir()
        for path in filter(Path.is_file, (lab.path / QUALIFICATIONS).glob("*.toml")):
            shutil.copyfile(path, folder / QUALIFICATIONS / path.name)
    file = fitted(file, bench, lab.path if python_check else None, notes)
    return Twin(file, list(dict.fromkeys(notes)))


def _described(path: Path) -> Table | None:
    if not path.is_file():
        return None
    load_toml(path, SimSettings)  # so that a fault is reported in the lab's own file
    return tomllib.loads(read_text(path))


def _parts_note(plan: Plan, are_described: bool) -> str:
    if are_described:
        return "The parts are those of sim.toml, but none fails."
    text = "The parts are as the plan describes them, and none fails or drifts."
    if plan.part.power_w is None and any(stage.bias for stage in plan.stages):
        text += " Give power_w under [part] to try the rails' current limits and the junction temperature."
    return text
