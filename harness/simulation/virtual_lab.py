"""A lab, its simulated bench and its controller in one process, under the virtual clock."""

import math
from collections.abc import Callable
from datetime import UTC, datetime
from pathlib import Path
from typing import Self

from drivers.link import Link
from drivers.settings import InstrumentSettings
from harness.errors import HarnessError
from harness.lab import Lab
from harness.operations.controlling import start_controller
from harness.simulation.wiring import lab_bench
from harness.workspace.workspace import Workspace
from sequences.controller import Controller
from sequences.model.clock import VirtualClock
from sequences.model.load import Load

# Commands are carried out as they are given, so the controller need hardly look for them.
COMMAND_PERIOD_S = 4 * 3600.0


class _WorkspaceInProcess(Workspace):
    owner: "VirtualLab"

    def wait(self) -> None:
        self.clock.sleep(0.02)
        if self.owner.controller:
            self.owner.controller.writer.write()
            self.owner.controller.commands.poll()
            self.owner.controller.scheduler.run_due()


class VirtualLab:
    """Runs a lab folder against simulated instruments, so that months of a test take seconds.

    The folder needs a sim.toml. `lab` is its `Lab`, `bench` the simulator with its `faults` and `truth`,
    and `clock` the virtual clock. Time passes only inside the `run_` methods and commands.
    Use it in a `with` block, from one thread.
    """

    def __init__(
        self,
        folder: Path | str,
        start: datetime = datetime(2026, 1, 5, 8, tzinfo=UTC),
        actor: str = "operator",
        *,
        take_over: bool = False,
    ) -> None:
        self.clock = VirtualClock(start)
        self.bench = lab_bench(Path(folder), self.clock.monotonic)
        workspace = _WorkspaceInProcess(Path(folder), actor=actor)
        workspace.owner, workspace.clock, workspace.connect = self, self.clock, self._connect
        self.lab = Lab(workspace)
        self.controller: Controller | None = None
        self.after_step: Callable[[], None] = lambda: None
        self.longest_step_s = math.inf  # for an `after_step` that wakes the controller early
        try:
            self.start_controller(take_over=take_over)
        except BaseException:
            self.lab.close()
            raise

    def _connect(self, name: str, settings: InstrumentSettings) -> Link:
        return self.bench.connect(name, self.clock.sleep, settings.timeout_s)

    def start_controller(self, *, take_over: bool = False) -> None:
        """Start the controller again, after `crash` or `stop_controller`."""
        self.controller = start_controller(
            self.lab.workspace, threads=False, command_period_s=COMMAND_PERIOD_S, take_over=take_over
        )

    def crash(self) -> None:
        """End the controller without letting it store anything. The bench goes on."""
        if self.controller:
            self.controller.abandon()
        self.controller = None

    def stop_controller(self) -> None:
        """Stop the controller as Ctrl-C would."""
        if self.controller:
            self.controller.stop()
        self.controller = None

    @property
    def loads(self) -> list[Load]:
        """The unfinished boards, as the controller holds them: cheap to look at after every step."""
        zones = self.controller.station.zones.values() if self.controller else ()
        return [load for zone in zones for load in zone.loads]

    def run_for(self, hours: float) -> None:
        """Let this much time pass, with or without a controller."""
        end_s = self.clock.monotonic() + hours * 3600
        self._run(lambda: False, end_s)

    def run_until(self, condition: Callable[[], object], most_hours: float = 20_000) -> None:
        """Run until `condition()` is true. Raises `HarnessError` if that takes over `most_hours`."""
        if not self._run(condition, self.clock.monotonic() + most_hours * 3600):
            doing = "; ".join(
                f"{load.name} is {load.state.status} at {load.state.step} "
                + (load.state.reason or (load.state.seen_fault or [""])[-1])
                for load in self.loads
            )
            raise HarnessError(f"the simulated lab did not get there in {most_hours:g} h: {doing}")

    def run_until_quiet(self, most_hours: float = 20_000) -> None:
        """Run until every board has ended, or one needs a person."""
        self.run_until(lambda: not self.loads or any(map(needs_person, self.loads)), most_hours)

    def _run(self, condition: Callable[[], object], end_s: float) -> bool:
        if self.controller:
            self.controller.commands.poll()
        while not condition():
            left_s = end_s - self.clock.monotonic()
            if left_s < 1e-6:
                return False
            wait_s = self.controller.scheduler.run_due() if self.controller else left_s
            self.after_step()
            if not condition():
                self.clock.sleep(min(wait_s, self.longest_step_s, end_s - self.clock.monotonic()))
        return True

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_exception: object) -> None:
        self.stop_controller()
        self.lab.close()


def needs_person(load: Load) -> bool:
    return load.state.status in ("held", "paused") or load.state.with_operator
