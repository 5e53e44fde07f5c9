"""One seed, played to its end."""

import random
import shutil
from contextlib import suppress
from dataclasses import replace

from db.database import Database
from db.schema import ensure_current
from harness.errors import HarnessError
from harness.simulation.virtual_lab import VirtualLab
from tests.campaign.faults import Catalogue
from tests.campaign.people import Operator
from tests.campaign.scenario import make_scenario
from tests.campaign.tap import Crash, Tap
from tests.campaign.watch import Watch

MOST_PERIODS = 300
# Some waits do not shrink with the period, such as that for a warm board.
FIXED_WAITS_S = 7200


class TappedLab(VirtualLab):
    def start_controller(self, **options):
        if hasattr(self, "tap"):  # and so not yet while it is being made
            super().start_controller(**options)


class Play:
    def __init__(self, seed, folder, empty_database=None):
        dice = self.dice = random.Random(seed)
        self.scenario = make_scenario(dice, seed)
        self.scenario.builder.write(folder)
        if empty_database:
            shutil.copy(empty_database, folder / "lab.sqlite")
        self.virtual = TappedLab(folder)
        self.tap = self.virtual.tap = Tap(self.virtual, self._on_the_wire)
        self.lab, self.operator, self.watch = self.virtual.lab, Operator(self), Watch(self)
        self.waiting = [Catalogue(dice, self).draw() for _ in range(dice.randint(1, 5))]
        self.begun, self.active, self.asleep, self.crashes_s = [], [], [], []
        self._late_start_s = dice.choice((0, 0, 0, dice.uniform(0, 10 * self.scenario.period_s)))
        self._restart_at_s = self._operator_at_s = 0

    @property
    def now_s(self):
        return self.virtual.clock.monotonic()

    def run(self):
        with self.virtual:
            self.tap.start_controller()
            waiting, self.waiting = self.waiting, []
            while self.operator.unstarted and not (self._late_start_s and self.operator.runs):
                self.operator.start_next()
            self.waiting = waiting
            end_s = MOST_PERIODS * self.scenario.period_s + FIXED_WAITS_S
            while self.now_s < end_s and not self.watch.found:
                try:
                    if self._turn():
                        break
                except Crash:
                    self.kill()
            self.tap.steps_to_crash, self.tap.database, self.tap.disk_full = None, "up", False

    def kill(self):
        self.tap.dead = True
        self.crashes_s.append(self.now_s)
        self.virtual.crash()
        self.watch.forget()
        self._restart_at_s = self.now_s + self.dice.choice((0.002, 0.1, 5)) * self.scenario.period_s

    def sleep(self, seconds):
        self.asleep.append((self.now_s, self.now_s + seconds))
        self.virtual.clock.sleep(seconds)
        self.watch.forget()

    def load_of(self, board):
        return next((load for load in self.virtual.loads if load.name == board), None)

    def first_reads_are_done(self):
        loads = self.virtual.loads
        return loads and not self.operator.unstarted and all(load.state.number for load in loads)

    @property
    def _storage_up(self):
        return self.tap.database == "up" and not self.tap.disk_full

    @property
    def _ready(self):
        controller = self.virtual.controller
        return controller is not None and self._storage_up and controller.writer.caught_up

    def _turn(self):
        virtual, operator = self.virtual, self.operator
        self._end_faults()
        for fault in self._due():
            if not (fault.steps or fault.wire) and (self._ready or not fault.needs_storage):
                self._begin(fault)
        mains_on = not any(fault.name == "power cut" for fault in self.active)
        if virtual.controller is None and self.now_s >= self._restart_at_s and self._storage_up and mains_on:
            self.tap.start_controller()
        if self._ready and not (virtual.loads or self.active or operator.unstarted):
            afterwards = [fault for fault in self.waiting if fault.outlives_runs]
            if not afterwards:
                return True
            self._begin(afterwards[0])
        if self._ready and self.now_s >= self._operator_at_s:
            self._operator_at_s = self.now_s + 2 * self.scenario.period_s
            if operator.unstarted and self.now_s >= self._late_start_s:
                with suppress(HarnessError):
                    operator.start_next()
            operator.attend()
        self._step()
        return False

    def _step(self):
        """One round of the controller's jobs, and the wait for whatever comes next."""
        controller, wait_s = self.virtual.controller, self.scenario.period_s
        if controller:
            wait_s = controller.scheduler.run_due()
            self.watch.look()
            for fault in self._due():
                loads = [load for load in self.virtual.loads if fault.reaches(load.chamber)]
                if any(load.state.step in fault.steps for load in loads) and _its_turn(fault):
                    fault.steps = ()
        moments_s = [
            self._operator_at_s,
            self._restart_at_s,
            *(fault.at_s for fault in self.waiting),
            *(fault.until_s for fault in self.active),
        ]
        if self._ready and any(not (fault.steps or fault.wire) for fault in self._due()):
            return
        waits_s = [moment_s - self.now_s + 1e-6 for moment_s in moments_s if moment_s > self.now_s]
        self.virtual.clock.sleep(min([wait_s, *waits_s]))

    def _on_the_wire(self, instrument):
        for fault in self.active:
            if fault.wire and fault.until_s <= self.now_s:
                self.active.remove(fault)
                fault.end()
        for fault in self.waiting:
            if fault.wire == instrument and fault.at_s <= self.now_s and _its_turn(fault):
                self._begin(fault)

    def _due(self):
        now_s = self.now_s
        return [fault for fault in self.waiting if fault.at_s <= now_s]

    def _begin(self, fault):
        self.waiting = [other for other in self.waiting if other is not fault]
        # The two endings would undo each other. And no reading can tell two passing faults, one on each
        # read of a unit, from a failure.
        rivals = self.begun if fault.wire else self.active
        if fault.owns and any(other.owns == fault.owns for other in rivals):
            return
        fault.at_s, fault.until_s = self.now_s, self.now_s + (fault.lasts_s if fault.end else 0)
        self.begun.append(fault)
        if fault.begin() is False:
            self.begun.pop()
            return
        if fault.end:
            self.active.append(fault)
        self.waiting = self.waiting + [replace(next_, at_s=fault.at_s + next_.at_s) for next_ in fault.then]

    def _end_faults(self):
        for fault in [fault for fault in self.active if fault.until_s <= self.now_s]:
            self.active.remove(fault)
            fault.end()


def _its_turn(fault):
    fault.skips -= 1
    return fault.skips < 0


def empty_database(folder):
    """Copying a migrated file is far quicker than migrating for each seed."""
    database = Database("empty.sqlite", folder)
    ensure_current(database)
    database.close()
    return database.file
