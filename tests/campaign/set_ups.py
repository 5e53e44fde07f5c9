"""The campaign on labs' own set-ups: watched units, switches, conditions, shared and ramped supplies.

It has seeds of its own, so that a change here moves none of the other campaign's.
"""

import random
import shutil
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

from harness.errors import HarnessError
from tests.campaign.play import TappedLab
from tests.campaign.tap import Crash, Tap
from tests.support.benches import SELF_TEST, oven
from tests.support.labs import bake_plan, start

UNITS, PERIOD_S, LIMIT_A, MOST_HOURS = 4, 300, 0.004, 30
PARTS = ("scanned", "switched", "serial", "flash", "registers")
STRESSES = ("static", "static", "ramped", "cycled", "under-stress", "under-stress", "cycling")


@dataclass
class Mishap:
    name: str
    at_s: float
    lasts_s: float
    begin: Callable
    end: Callable | None = None
    until_s: float = 0


class SetUpPlay:
    def __init__(self, seed, folder, empty_database=None):
        dice = self.dice = random.Random(f"set-up {seed}")
        self.part, self.stress = dice.choice(PARTS), dice.choice(STRESSES)
        self.boards = ["a1", "a2"][: dice.choice((1, 1, 2))]
        self.shared, self.isolated = len(self.boards) > 1 and dice.random() < 0.7, dice.random() < 0.6
        self.watched = self.part in PARTS[:3] and dice.random() < 0.85
        self.builder, self.plan = self._bench(seed), self._plan()
        self.scenario = (
            f"{self.part} parts under {self.stress} bias on {' and '.join(self.boards)}"
            f"{', shared' * self.shared}{', isolated' * self.isolated}{', watched' * self.watched}"
        )
        self.builder.write(folder)
        if empty_database:
            shutil.copy(empty_database, folder / "lab.sqlite")
        self.virtual = TappedLab(folder)
        self.tap = self.virtual.tap = Tap(self.virtual, lambda instrument: None)
        self.lab, self.truth = self.virtual.lab, self.virtual.bench.truth
        self.waiting = [self._mishap() for _ in range(dice.randint(1, 4))]
        self.begun, self.active, self.broken, self.found = [], [], {}, []
        self.shown = self.lives = None

    def _bench(self, seed):
        builder = oven(PERIOD_S, min_c=-40)
        builder.sim["seed"], rail = seed, builder.rail() | {"shared": self.shared}
        reach = {"scanned": "none", "switched": "switch", "serial": "line", "flash": "spi"}.get(
            self.part, "i2c"
        )
        for board in self.boards:
            wiring = {"rail": [rail if self.shared or board == "a1" else builder.rail()]}
            wiring |= {"isolator": builder.relays(UNITS)} if self.isolated else {}
            if self.part == "scanned":
                wiring["parameter"] = {"idd_a": builder.parameter(UNITS, scale=0.1)}
            elif self.part == "switched":
                meter = builder.instrument("meter", "keysight-34970a")
                source = {"instrument": meter, "channel": 101, "quantity": "voltage_v", "scale": 0.1}
                wiring["parameter"] = {"idd_a": source}
            builder.board(board, "oven", {"L": UNITS}, control=False, reach=reach, **wiring)
        builder.condition("oven", "door", sees="door", value=5, min=2.5, action="cut")
        builder.condition("oven", "clock_hz", "frequency_hz", sees="clock", value=1e5)
        registers = {"registers": {"addresses": [3, 9]}} if self.part == "registers" else {}
        builder.sim["lot"]["L"] |= {"runaway_doubling_s": 1200} | registers
        return builder

    def _plan(self):
        part, readout = {"number": "P"}, {}
        if self.part in ("scanned", "switched"):
            readout = {"checks": ["idd_a"], "limits": {"idd_a": {"max": LIMIT_A}}}
        part |= {
            "serial": {"serial": SELF_TEST},
            "flash": {"flash": {"size_bytes": 1 << 24, "blocks": [5]}},
            "registers": {"registers": {"addresses": [3, 9]}},
        }.get(self.part, {})
        keys = {"test": "htol", "part": part, "readout": readout, "read_points_hours": [0, 1, 2]}
        keys |= {"condition": {"clock_hz": {"min": 9e4}}}
        if self.watched:
            keys["watch"] = {
                "period_s": PERIOD_S,
                "limits": readout.get("limits", {}),
                "self_test": not readout,
            }
        keys |= {
            "ramped": {"bias": {"ramp_v_per_s": 1}, "cell": {"max_ramp_c_per_min": 25}},
            "cycled": {"bias": {"mode": "cycled", "on_minutes": 20, "off_minutes": 10}},
            "under-stress": {
                "readout": readout | {"at_stress": True},
                "read_points_hours": {"every": 0.5, "until": 2},
            },
            "cycling": {"cycling": {"low_c": 0, "high_c": 120, "soak_minutes": 15}},
        }.get(self.stress, {})
        return bake_plan(self.boards, UNITS, **keys)

    def _mishap(self):
        dice, faults, lab = self.dice, self.virtual.bench.faults, self.lab
        board, socket = dice.choice(self.boards), dice.randint(1, UNITS)
        names = [name for name in self.builder.bench["instrument"] if name != "oven"]
        instrument, switch = (
            dice.choice(names),
            next((name for name in names if name.startswith("switch")), None),
        )
        meter = {"scanned": "socket-scanner-1", "switched": "meter"}.get(self.part)
        mode = "runaway" if meter else "stop" if self.part == "serial" else "open"
        wrong = dice.choice((("gain", 3), ("offset", 0.05), ("stuck", 1)))

        def break_unit():
            self.broken.setdefault((board, socket), self.now_s)
            faults.unit(f"{board}/{socket}", mode)

        def crash():
            self.tap.steps_to_crash = dice.randint(0, 120)

        choices = [
            *[(f"{board}/{socket} fails", break_unit)] * 3,
            *[("a crash", crash)] * 2,
            (f"{instrument} hangs", lambda: faults.hang(instrument), lambda: faults.mend_link(instrument)),
            (f"{instrument} restarts", lambda: faults.power_cycle(instrument)),
            ("the door opens", lambda: faults.door("oven"), lambda: faults.door("oven", False)),
            (
                "the clock stops",
                lambda: faults.condition("oven", "clock_hz", "stop"),
                lambda: faults.condition("oven", "clock_hz", None),
            ),
            (
                f"{board}/{socket} has a bad contact",
                lambda: faults.contact(board, socket),
                lambda: faults.contact(board, socket, False),
            ),
            ("a pause", lambda: lab.pause_run(1)),
            ("an extra read", lambda: lab.read_run(1)),
            ("bench safe", lab.make_bench_safe),
        ]
        if switch:
            choices.append((f"{switch} restarts", lambda: faults.power_cycle(switch)))
        if meter:
            misread = (
                f"{meter} reads wrong",
                lambda: faults.misread(meter, *wrong),
                lambda: faults.misread(meter, None),
            )
            choices += [misread] * 2
        name, *deeds = dice.choice(choices)
        return Mishap(name, dice.uniform(0, 2.6 * 3600), dice.choice((8, 60, 700, 2500)), *deeds)

    @property
    def now_s(self):
        return self.virtual.clock.monotonic()

    def run(self):
        with self.virtual:
            self.tap.start_controller()
            start(self.virtual, self.plan)
            attend_at_s = 0
            while self.now_s < MOST_HOURS * 3600 and (self.virtual.loads or not self.virtual.controller):
                try:
                    self._step()
                    if self.now_s >= attend_at_s and not self.active:
                        attend_at_s = self.now_s + 3 * PERIOD_S
                        self._attend()
                except Crash:
                    self.virtual.crash()
                    self.virtual.clock.sleep(self.dice.choice((1, 30)))
                    self.tap.start_controller()
            self.tap.steps_to_crash = None
            self.shown, self.lives = self.lab.show_run(1), self.lab.life_data([1])
            self.events = self.lab.list_events(1, limit=100_000)["events"]

    def _step(self):
        for mishap in [mishap for mishap in self.active if mishap.until_s <= self.now_s]:
            self.active.remove(mishap)
            mishap.end()
        for mishap in [mishap for mishap in self.waiting if mishap.at_s <= self.now_s]:
            self.waiting.remove(mishap)
            if any(other.name == mishap.name for other in self.active):
                continue
            mishap.at_s, mishap.until_s = self.now_s, self.now_s + mishap.lasts_s * bool(mishap.end)
            self.begun.append(mishap)
            self.active += [mishap] * bool(mishap.end)
            with suppress(HarnessError):
                mishap.begin()
        wait_s = self.virtual.controller.scheduler.run_due()
        self._look()
        moments_s = [*(mishap.at_s for mishap in self.waiting), *(mishap.until_s for mishap in self.active)]
        self.virtual.clock.sleep(min([wait_s, *(max(at_s - self.now_s, 0) + 1e-6 for at_s in moments_s)]))

    def _look(self):
        door = next((mishap for mishap in self.active if mishap.name == "the door opens"), None)
        excused = any(
            mishap.name.startswith("supply") and mishap.until_s + 120 > self.now_s for mishap in self.begun
        )
        late = door and self.now_s - door.at_s > PERIOD_S + 120 and not excused
        if late and any(self.truth.board(board).volts[0] for board in self.boards):
            self.found.append(f"the bias is on at {self.now_s:.0f} s, with the door open")

    def _attend(self):
        """A person tries the doubted units on the bench, and resumes."""
        stopped = [load for load in self.virtual.loads if load.state.status in ("held", "paused")]
        for load in (
            load for load in stopped if load.state.hold_cause not in ("", "condition", "bench-safe")
        ):
            for seat in (seat for seat in load.roster.seats if (load.name, seat.socket) in self.broken):
                if seat in load.roster.units:
                    self.lab.record_finding(1, seat.serial, "failed", "bad on the bench too")
                self.virtual.bench.remove_part(f"{load.name}/{seat.socket}")
        with suppress(HarnessError):
            if stopped:
                self.lab.resume_run(1)
            elif any(
                "down from" in own.state.span_reason and "not-earning" in own.state.warned
                for own in self.virtual.loads
            ):
                self.lab.read_run(1)  # as the manual advises, to find the units that have failed open
