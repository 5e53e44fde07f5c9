"""Stands in for the person who sets a manual oven and does the manual readouts, at once and at any hour."""

from collections.abc import Callable

from harness.answers.runs import DueRead, ManualReadout, WaitingBoard, WiredFixture
from harness.operations.steering import read_units
from harness.simulation import part_serial
from harness.simulation.rehearsal.physics import typical
from harness.simulation.virtual_lab import VirtualLab
from sequences.commands.manual import Entry
from sequences.config.plan import MEMORY_CHECK, Plan

SECONDS_A_READ = 30.0


class Operator:
    def __init__(self, virtual: VirtualLab, run: int, plan: Plan, tell: Callable[[str], None]) -> None:
        self._virtual, self._run, self._readout, self._tell = virtual, run, plan.readout, tell
        self._dials: dict[str, tuple[float, float | None]] = {}

    def turn_dials(self) -> None:
        controller = self._virtual.controller
        for name, zone in controller.station.zones.items() if controller else ():
            state = zone.chamber.state
            if not zone.chamber.set_by_person or state.setpoint_c is None:
                continue
            wanted = state.setpoint_c, state.humidity_setpoint_percent
            if self._dials.get(name) != wanted:
                self._dials[name] = wanted
                self._virtual.bench.set_chamber(name, *wanted)
                self._tell(f"The operator sets chamber {name} to {wanted[0]:g} °C")

    def is_wanted(self) -> bool:
        return any(load.state.with_operator for load in self._virtual.loads)

    def attend(self) -> None:
        """Do the next thing that the boards wait for."""
        lab = self._virtual.lab
        waiting = lab.manual_readout(self._run)
        phases = {board["phase"] for board in waiting["boards"]}
        if "unload" in phases:
            lab.confirm_unload(self._run)
        elif phases == {"reload"}:
            lab.confirm_reload(self._run)
        for board in waiting["boards"] if "unload" not in phases else ():
            if board["due"]:
                self._read(waiting, board)
        self._virtual.run_for(1 / 60)

    def _read(self, waiting: ManualReadout, board: WaitingBoard) -> None:
        """One unit tries a wired fixture. For speed, the results of the others are typed in."""
        virtual, due = self._virtual, board["due"]
        virtual.run_for(len(due) * SECONDS_A_READ / 3600)
        wired = [fixture for fixture in waiting["fixtures"] if fixture["measures"]]
        names = {fixture["name"] for fixture in waiting["fixtures"]}
        unwired = next(
            name for number in range(len(names) + 1) if (name := f"tester-{number + 1}") not in names
        )
        typed = []
        for read in due:
            first = read["confirm_off_fixture"]
            others = [own for own in wired if own["name"] != first]
            if others and read["socket"] == board["units"][0]["socket"]:
                self._read_on(board["board"], read, max(others, key=lambda own: len(own["measures"])))
            else:
                typed.append(self._entry(read, f"second {unwired}" if first else unwired, []).model_dump())
        if typed:
            read_units(virtual.lab.workspace, self._run, typed)

    def _read_on(self, board: str, read: DueRead, fixture: WiredFixture) -> None:
        virtual, part = self._virtual, part_serial(board, read["socket"])
        virtual.bench.insert_part(part, fixture["name"])
        entry = self._entry(read, fixture["name"], fixture["measures"])
        read_units(virtual.lab.workspace, self._run, [entry.model_dump()])
        virtual.bench.insert_part(part, board, read["socket"])

    def _entry(self, read: DueRead, fixture: str, measured: list[str]) -> Entry:
        limits = next(
            load.limits(seat, self._readout.temperatures_c.index(read["temperature_c"]))
            for load in self._virtual.loads
            for seat in load.roster.seats
            if seat.serial == read["serial"]
        )
        values = {
            name: typical(limits.get(name)) for name in self._readout.parameters if name not in measured
        }
        return Entry(
            serial=read["serial"],
            fixture=fixture,
            temperature_c=read["temperature_c"],
            parameters={name: 1.0 if value is None else value for name, value in values.items()},
            memory_hex=None,
            passed=None if MEMORY_CHECK in measured else True,
        )
