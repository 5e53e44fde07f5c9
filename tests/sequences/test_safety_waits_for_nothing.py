"""With threads and the real clock. Something is made to hang for good, and safety must go on meanwhile."""

import itertools
import sqlite3
import threading
import time
from collections import Counter
from contextlib import closing
from datetime import UTC, datetime

import pytest

from drivers.port_lock import PortLock, Urgency, with_urgency
from harness import Lab
from harness.operations.commanding import queue_command, send_command
from harness.operations.controlling import start_controller
from harness.simulation.builder import LabBuilder
from harness.simulation.wiring import lab_bench
from sequences.commands import run
from sequences.hardware import fixture
from sequences.model.clock import VirtualClock
from sequences.runtime import scheduler, watchdog
from tests.support.labs import bake_plan, query, write_plan
from tests.support.processes import wait_for

CHECK = "def check(unit):\n    return True\n"


class Station:
    """One oven with a board on two supplies. `hang(name, text)` stops what is sent to an instrument."""

    def __init__(self, folder):
        builder = LabBuilder("Real time", sample_period_s=0.1)
        builder.chamber(
            "oven", "watlow-f4t", heating_c_per_min=6000, cooling_c_per_min=6000, time_constant_s=0.1
        )
        rails = [
            builder.rail(name) | {"supply": builder.instrument(name, "keysight-e36300"), "channel": 1}
            for name in ("core", "io")
        ]
        builder.board("a1", "oven", {"L": 1}, rail=rails)
        self.bench, self.lab = lab_bench(builder.write(folder), time.monotonic), Lab(folder)
        self.lab.workspace.connect = lambda name, own: _Link(self, name, own.timeout_s)
        (folder / "plans" / "check.py").write_text(CHECK, encoding="utf-8")
        self.sent, self.hanging, self.failures = Counter(), {}, []
        self.reached, self.released = threading.Event(), threading.Event()
        self.controller = None

    def start(self, supervised=False, **keys):
        self.controller = start_controller(
            self.lab.workspace, supervised=supervised, on_failure=self.failures.append
        )
        plan = bake_plan(units=1, **{"test": "htol"} | keys)
        self.lab.start_run(write_plan(self.lab.path, plan))
        wait_for(lambda: self.controller.station.zones["oven"].loads, 20)

    def block(self):
        self.reached.set()
        self.released.wait()

    def hang(self, name, when=lambda data: True):
        self.hanging[name] = when

    @property
    def state(self):
        return self.controller.station.zones["oven"].loads[0].state

    @property
    def on(self):
        return [name for name in ("core", "io") if self.bench.truth.output(name).on]

    def goes_on_sampling(self):
        before = self.state.seen_monotonic_s, self.sent["oven"]
        wait_for(lambda: self.state.seen_monotonic_s > before[0] + 0.3 and self.sent["oven"] > before[1], 20)


class _Link:
    def __init__(self, station, name, timeout_s):
        self._station, self._name = station, name
        self._link = station.bench.connect(name, time.sleep, timeout_s)

    def write(self, data):
        if (when := self._station.hanging.get(self._name)) and when(data):
            self._station.block()
        self._station.sent[self._name] += 1
        self._link.write(data)

    def __getattr__(self, name):
        return getattr(self._link, name)


@pytest.fixture
def station(tmp_path):
    made = Station(tmp_path)
    yield made
    made.released.set()
    if made.controller:
        made.controller.stop()
    made.lab.close()


def under_stress(station, **options):
    station.start(**options)
    wait_for(lambda: station.state.step == "soak", 60)


def hang_reader(station, monkeypatch):
    station.hang("reader-a1", lambda data: data.startswith(b"a"))
    station.start()


def hang_counter(station, monkeypatch):
    station.hang("counter-a1", lambda data: b"READ?" in data)
    station.start(readout={"checks": ["frequency_hz"]})


def hang_check(station, monkeypatch):
    run_check = fixture.run_python_check
    monkeypatch.setattr(fixture, "run_python_check", lambda *given: station.block() or run_check(*given))
    station.start(readout={"python_check": "check.py:check"})


def hang_exercise(station, monkeypatch):
    under_stress(station, bias={"mode": "dynamic"})
    station.hang("reader-a1")
    wait_for(lambda: station.state.exercise_fault, 20)


def hang_storage(station, monkeypatch):
    under_stress(station)
    writer, write = station.controller.writer, station.controller.writer.write
    monkeypatch.setattr(writer, "write", lambda *given: station.block() or write(*given))


def hang_query(station, monkeypatch):
    under_stress(station)
    restore_loads = run.restore_loads
    monkeypatch.setattr(run, "restore_loads", lambda *given: station.block() or restore_loads(*given))
    queue_command(station.lab.workspace, "main", "extend", {"read_points": [30]}, 1)


@pytest.mark.parametrize(
    "hang", [hang_query, hang_reader, hang_counter, hang_check, hang_exercise, hang_storage]
)
def test_samples_and_bench_safe_go_on(station, monkeypatch, hang):
    hang(station, monkeypatch)
    assert station.reached.wait(60) and station.on == ["core", "io"]
    station.goes_on_sampling()
    assert station.lab.make_bench_safe()["ok"]
    assert station.on == [] and station.state.hold_cause == "bench-safe"
    station.released.set()
    wait_for(lambda: station.lab.show_run(1)["state"] == "held", 20)
    assert query(station.lab.path, "SELECT * FROM readout WHERE result != 'pass'") == []
    assert query(station.lab.path, "SELECT kind FROM event WHERE level = 'alarm'") == [("bench-safe",)]


def test_an_interlock_acts_while_the_reader_hangs_and_the_database_is_locked(station, monkeypatch):
    hang_reader(station, monkeypatch)
    assert station.reached.wait(60)
    with closing(sqlite3.connect(station.lab.path / "lab.sqlite", timeout=30)) as other:
        other.execute("BEGIN IMMEDIATE")
        station.bench.faults.unit("a1/1", "short")
        wait_for(lambda: station.state.status == "held" and station.on == [], 30)


def test_nothing_is_switched_on_before_its_intent_is_stored(station, monkeypatch):
    under_stress(station)
    station.lab.make_bench_safe()
    wait_for(lambda: not station.controller.station.zones["oven"].chamber.state.unrecovered, 20)
    writer, write = station.controller.writer, station.controller.writer.write

    def slow_to_store_bias(writes=()):
        rows = [row for one in writes if one.table == "board_load" for row in one.rows]
        if any(row["progress"]["power"] == "stress" for row in rows):
            station.block()
        return write(writes)

    monkeypatch.setattr(writer, "write", slow_to_store_bias)
    threading.Thread(target=station.lab.resume_run, args=(1,)).start()
    assert station.reached.wait(60)
    station.goes_on_sampling()
    assert station.on == []
    station.released.set()
    wait_for(lambda: station.on == ["core", "io"], 20)


@pytest.mark.parametrize(("hung", "left_on"), [("oven", []), ("io", ["io"]), ("core", ["core"])])
def test_bench_safe_cuts_what_it_can_reach_while_an_instrument_hangs(station, hung, left_on):
    under_stress(station)
    station.hang(hung)
    assert station.reached.wait(20)
    asker = threading.Thread(target=station.lab.make_bench_safe)
    asker.start()
    wait_for(lambda: station.on == left_on, 20)
    station.released.set()
    asker.join()
    wait_for(lambda: station.state.hold_cause == "bench-safe" and station.on == [], 20)


def test_bench_safe_tries_a_supply_that_has_just_come_back(station, monkeypatch):
    under_stress(station)
    supply = station.controller.instruments.supply("io")
    with supply.port.lock:
        supply._failures, supply._retry_at_s = 9, float("inf")
    assert station.lab.make_bench_safe()["ok"] and station.on == []


def test_a_rail_that_was_coming_up_does_not_stay_on(station):
    station.hang("io", lambda data: b"OUTP ON" in data or b"OUTP 1" in data)
    station.start()
    assert station.reached.wait(60) and station.on == ["core"]
    asker = threading.Thread(target=station.lab.make_bench_safe)
    asker.start()
    wait_for(lambda: station.on == [], 20)
    station.released.set()
    asker.join()
    wait_for(lambda: station.state.power_done and station.state.power == "off", 20)
    assert station.on == [] and station.sent["reader-a1"] < 10


def test_another_stations_bench_safe_overtakes_a_command_that_hangs(station):
    under_stress(station)
    station.hang("counter-a1")
    checker = threading.Thread(target=station.lab.check_bench)
    checker.start()
    assert station.reached.wait(20)
    assert send_command(station.lab.workspace, "main", "bench-safe", {}, dict)["ok"] and station.on == []
    station.released.set()
    checker.join()


def kill_scheduler(station, monkeypatch):
    monkeypatch.setattr(station.controller.scheduler, "run_due", lambda: 1 / 0)
    return "thread has died"


def stick_scheduler(station, monkeypatch):
    monkeypatch.setattr(watchdog, "STUCK_SCHEDULER_S", 1.4)
    monkeypatch.setattr(station.controller.scheduler, "run_due", lambda: station.block() or 0)
    return "scheduler is stuck"


def stick_chamber(station, monkeypatch):
    monkeypatch.setattr(watchdog, "STUCK_CHAMBER_S", 0.1)
    monkeypatch.setattr(watchdog, "TIMEOUTS_PER_INSTRUMENT", 0)
    monkeypatch.setattr("sequences.runtime.zone.observe", lambda *given: station.block())
    return "chamber oven has not been sampled"


@pytest.mark.parametrize(
    ("fault", "supervised"),
    [(kill_scheduler, False), (stick_scheduler, False), (stick_chamber, False), (kill_scheduler, True)],
)
def test_a_controller_that_stops_working_is_noticed(station, monkeypatch, fault, supervised):
    under_stress(station, supervised=supervised)
    words = fault(station, monkeypatch)
    assert words in wait_for(lambda: station.failures, 30)[0]
    assert station.on == (["core", "io"] if supervised else [])
    assert query(station.lab.path, "SELECT level FROM event WHERE kind = 'controller-error'") == [("alarm",)]


def test_a_port_goes_to_the_most_urgent_and_then_to_the_first():
    lock, order, threads = PortLock(), [], []

    def ask(name, urgency):
        with with_urgency(urgency), lock, lock:
            order.append(name)

    waiters = {"unit": Urgency.UNIT_WORK, "a": Urgency.USUAL, "b": Urgency.USUAL, "safe": Urgency.MAKING_SAFE}
    with lock:
        for waiter in waiters.items():
            threads.append(threading.Thread(target=ask, args=waiter))
            threads[-1].start()
            wait_for(lambda: lock.waiting == len(threads))
    for thread in threads:
        thread.join()
    assert order == ["safe", "a", "b", "unit"]


def test_slow_tasks_keep_to_their_share_of_a_core(monkeypatch):
    clock, cpu_s = VirtualClock(datetime.now(UTC)), itertools.count()
    monkeypatch.setattr(time, "thread_time", lambda: next(cpu_s))
    tasks = scheduler.Scheduler(clock, threads=True)
    tasks.aside(lambda: [tasks.give_way() for _ in range(300)])
    tasks.shutdown()
    assert 300 / clock.monotonic() == pytest.approx(scheduler.TASKS_SHARE_OF_A_CORE, rel=0.01)


def test_short_tasks_pay_for_their_last_step(monkeypatch):
    clock, cpu_s = VirtualClock(datetime.now(UTC)), [0]
    monkeypatch.setattr(time, "thread_time", lambda: cpu_s[0])
    tasks = scheduler.Scheduler(clock, threads=True)

    def task():
        tasks.give_way()
        cpu_s[0] += 30

    for _ in range(21):
        before = set(threading.enumerate())
        tasks.aside(task)
        for thread in set(threading.enumerate()) - before:
            thread.join()
    tasks.shutdown()
    assert 20 * 30 / clock.monotonic() == pytest.approx(scheduler.TASKS_SHARE_OF_A_CORE, rel=0.01)


def test_a_crowd_of_chambers_is_spread_over_the_period_and_none_waits_longer(monkeypatch):
    clock, sampled_s = VirtualClock(datetime.now(UTC)), {f"oven-{number}": [] for number in range(40)}
    monkeypatch.setattr(scheduler, "ThreadPoolExecutor", lambda _: scheduler.DebugExecutor())
    jobs = scheduler.Scheduler(clock, threads=True)
    for name, times_s in sampled_s.items():
        jobs.every(name, 10, lambda times_s=times_s: times_s.append(clock.monotonic()), urgent=True)
    while clock.monotonic() < 30.1:
        clock.sleep(jobs.run_due())
    jobs.shutdown()
    assert {times_s[0] for times_s in sampled_s.values()} == {0}
    assert sorted(times_s[1] for times_s in sampled_s.values()) == pytest.approx(
        [n / 4 for n in range(1, 41)]
    )
    for times_s in sampled_s.values():
        assert times_s[2:] == pytest.approx([times_s[1] + 10, times_s[1] + 20])
