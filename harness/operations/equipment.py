"""Each station's bench in words, for screens that cannot read its bench.toml. It holds no address."""

from typing import cast

from sqlmodel import select

from db.rows import Write
from db.tables.control import StationBench
from harness.errors import HarnessError
from harness.workspace.workspace import Workspace
from sequences.config.bench import Bench

Equipment = dict[str, list[dict[str, object]]]  # rows of instruments, chambers and boards


def bench_record(station: str, bench: Bench) -> Write:
    row = {"station": station, "chambers": list(bench.chamber), "equipment": _describe(bench)}
    return Write("station_bench", "upsert", [row])


def list_equipment(workspace: Workspace) -> tuple[Equipment, HarnessError | None]:
    """This station's is read from its file, so a new date shows at once. Gives that file's error too."""
    with workspace.reading() as session:
        benches = {own.station: cast(Equipment, own.equipment) for own in session.exec(select(StationBench))}
    problem = None
    if (workspace.path / "bench.toml").exists():
        try:
            if (bench := workspace.read_bench()).instrument or bench.chamber:
                benches[workspace.settings.station] = _describe(bench)
        except HarnessError as error:
            problem = error
    kinds, stations = ("instruments", "chambers", "boards"), sorted(benches)
    return {
        kind: [row | {"station": own} for own in stations for row in benches[own][kind]] for kind in kinds
    }, problem


def _describe(bench: Bench) -> Equipment:
    return {
        "instruments": [
            {
                "name": name,
                "model": own.model,
                "serial_number": own.serial_number,
                "calibration_due": own.calibration_due and own.calibration_due.isoformat(),
            }
            for name, own in bench.instrument.items()
        ],
        "chambers": [
            {
                "name": name,
                "controller": bench.controller_of(name),
                "min_temperature_c": own.min_temperature_c,
                "max_temperature_c": own.max_temperature_c,
                "ramp_c_per_min": min(own.ramp_c_per_min, own.max_ramp_c_per_min or own.ramp_c_per_min),
                "sensor": own.sensor and own.sensor.instrument,
            }
            for name, own in bench.chamber.items()
        ],
        "boards": [
            {
                "name": name,
                "chamber": own.chamber,
                "units": own.sockets - len(own.control_sockets),
                "max_temperature_c": own.max_temperature_c,
                "rails": ", ".join(f"{rail.voltage_v:g} V from {rail.supply}" for rail in own.rail),
                "reader": own.reader,
            }
            for name, own in bench.board.items()
        ],
    }
