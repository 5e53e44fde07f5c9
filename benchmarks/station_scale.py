"""One `serve` process with 256 chambers, 1,024 supply channels and 40,000 units, over loopback sockets.

This process is the simulator. It first plays the ramps and the first readout under the virtual clock; a real
`serve` then takes the runs up under stress. A tenth of the chambers are kept in a readout at wire speed: as
one finishes, the next is asked. Lateness is timed where each question reaches its instrument.
Each chamber keeps its own beat, from when it was taken up or last woken: its readings give its due times.
"""

import functools
import itertools
import math
import random
import re
import socket
import sqlite3
import statistics
import struct
import tempfile
import threading
import time
from collections import defaultdict
from contextlib import ExitStack, closing, contextmanager, suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path
from unittest.mock import patch

import psutil

import sim
from harness import HarnessError, Lab
from harness.operations.commanding import queue_command
from harness.simulation.builder import LabBuilder
from harness.simulation.virtual_lab import VirtualLab
from sequences.hardware.fixture import Fixture
from sequences.model.clock import RealClock
from sequences.rules.verdicts import Measurement
from tests.support.labs import bake_plan, query, start
from tests.support.processes import running

CHAMBERS, BOARDS_EACH, UNITS, PERIOD_S = 256, 4, 40_000, 10
PERIODS = 6
IN_READOUT = math.ceil(CHAMBERS / 10)
CORES_TARGET, MEMORY_TARGET_MB, ON_TIME_TARGET = 0.5, 500, 0.99
ASKS_TEMPERATURE = struct.pack(">BHH", 3, 2820, 2)  # one of the F4T's twenty questions a sample
now_s = RealClock().monotonic


def take_free_ports(builder):
    with ExitStack() as probes:
        for instrument in builder.bench["instrument"].values():
            port = probes.enter_context(socket.create_server(("127.0.0.1", 0))).getsockname()[1]
            instrument["resource"] = re.sub(r"\d+(?=::[A-Z]+$)", str(port), instrument["resource"])


def build(folder):
    """Three boards share a supply and four a chamber, so a hung supply reaches into two chambers."""
    builder, plans = LabBuilder("Large station", sample_period_s=3600), []
    boards = CHAMBERS * BOARDS_EACH
    for number in range(CHAMBERS):
        chamber, lots = f"oven-{number}", []
        builder.chamber(
            chamber, "watlow-f4t", heating_c_per_min=600, cooling_c_per_min=600, time_constant_s=1
        )
        for place in range(BOARDS_EACH):
            name = f"b{number}-{place}"
            units = len(range(number * BOARDS_EACH + place, UNITS, boards))
            board = builder.board(name, chamber, {"L": units})
            for own in (board.pop("counter"), board["reader"]):
                del builder.bench["instrument"][own]
            board["reader"] = builder.instrument(f"reader-{number}", "i2cdriver")
            board["trunk"] = {"address": 0x77, "channels": [place]}
            lots.append({"name": f"L{number}", "units": units, "board": name})
        plans.append(
            bake_plan(cell={"chamber": chamber, "lots": lots}, test="htol", read_points_hours=[0, 1000])
        )
    take_free_ports(builder)
    builder.write(folder)
    return plans


def bring_under_stress(folder, plans):
    """Gives the simulated bench, which from then on keeps real time."""

    def known_memory(fixture, seat):
        """The first readout is not measured, and would take minutes by the wire."""
        return Measurement([virtual.bench.truth.part(f"{fixture.load.name}/{seat.socket}").memory] * 2)

    with (
        VirtualLab(folder, datetime.now(UTC) - timedelta(hours=12)) as virtual,
        patch.object(Fixture, "measure", known_memory),
    ):
        virtual.lab.workspace.read_bench = functools.cache(virtual.lab.workspace.read_bench)
        for plan in plans:
            start(virtual, plan)
        virtual.run_until(lambda: all(load.state.number and load.state.arrived for load in virtual.loads), 12)
    settings = folder / "lab.toml"  # until now it sampled seldom, to get here quickly
    settings.write_text(settings.read_text().replace("period_s = 3600", f"period_s = {PERIOD_S}"))
    offset_s = virtual.clock.monotonic() - now_s()
    virtual.bench.world.clock = lambda: now_s() + offset_s
    return virtual.bench


class Wire:
    """When each chamber, and each supply channel, was asked for a reading."""

    def __init__(self, bench):
        self.asked_s, self.messages = defaultdict(list), []
        for instrument in bench.instruments.values():
            if instrument.kind != "reader":
                instrument.take = self._listening(instrument, instrument.take)

    def _listening(self, instrument, take):
        def listen(received):
            before = bytes(received)
            if (reply := take(received)) is not None:
                message = before[: len(before) - len(received)]
                self.messages.append((now_s(), instrument.name, message))
                channel = re.search(rb"MEAS:VOLT\? \(@(\d)", message)
                if channel or message.endswith(ASKS_TEMPERATURE):
                    self.asked_s[instrument.name, channel and channel[1]].append(now_s())
            return reply

        return listen

    def lateness_s(self, began_s, but=()):
        """For each thing that is read, the worst of each period."""
        late = []
        for (name, _), times_s in self.asked_s.items():
            if name not in but:
                late += worst_lateness_s(times_s, began_s)
        return sorted(late)


def worst_lateness_s(times_s, began_s):
    """After any reading, the nth is due within n periods. So delays add up, and a skipped sample stays."""
    worst_s, due_s = {}, math.inf
    for at_s in (*times_s, math.inf):
        if due_s < math.inf:
            period = math.floor((due_s - began_s) / PERIOD_S)
            worst_s[period] = max(worst_s.get(period, 0.0), at_s - due_s)
        due_s = min(due_s, at_s) + PERIOD_S
    return [worst_s.get(period, math.inf) for period in range(PERIODS)]


@contextmanager
def readouts_going_on(folder):
    """Gives a list that gains, each second, the number of chambers whose units are being read."""
    counts, done = [], threading.Event()
    steps = """SELECT max(step = 'read'), max(step IN ('cool', 'power-up', 'read')) FROM
        (SELECT cell_id, progress ->> 'step' AS step FROM board_load) GROUP BY cell_id"""

    def keep_asking():
        runs = itertools.cycle(range(1, CHAMBERS + 1))
        with Lab(folder) as lab:
            while not done.wait(1):
                found = query(folder, steps)
                counts.append(sum(reading for reading, _ in found))
                # A chamber must cool first, so two more are always on their way.
                for _ in range(min(IN_READOUT + 2 - sum(asked for _, asked in found), IN_READOUT // 3)):
                    with suppress(HarnessError):
                        queue_command(lab.workspace, "main", "read", {}, next(runs))

    thread = threading.Thread(target=keep_asking)
    thread.start()
    try:
        yield counts
    finally:
        done.set()
        thread.join()


def watch(process):
    """Whole periods. Gives when they began, cores and the most memory."""
    began_s, cpu_before_s, most_bytes = now_s(), sum(process.cpu_times()[:2]), 0
    while now_s() < began_s + PERIODS * PERIOD_S:
        most_bytes = max(most_bytes, process.memory_info().rss)
        time.sleep(0.1)
    return began_s, (sum(process.cpu_times()[:2]) - cpu_before_s) / (now_s() - began_s), most_bytes / 1e6


def bare_cores(server, messages, folder, rows):
    """One period's very messages from one thread on bare sockets, and its rows in a commit a chamber."""
    with ExitStack() as stack:
        links = {}
        for name in {name for _, name, _ in messages}:
            address = ("127.0.0.1", int(server.resource(name).split("::")[2]))
            links[name] = stack.enter_context(socket.create_connection(address, 10))
        database = stack.enter_context(closing(sqlite3.connect(folder / "bare.sqlite")))
        database.executescript(
            "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; CREATE TABLE t (a, b, c)"
        )
        began_s = time.thread_time()
        for _, name, message in messages:
            links[name].sendall(message)
            links[name].recv(4096)
        for _ in range(CHAMBERS):
            with database:
                database.executemany("INSERT INTO t VALUES (?, ?, ?)", [(1, 2.0, 3.0)] * (rows // CHAMBERS))
        return (time.thread_time() - began_s) / PERIOD_S


def idle_memory_mb(folder):
    with running("serve", "--lab", LabBuilder("Empty").write(folder), "--port", 0) as serve:
        time.sleep(PERIOD_S)  # the dashboard loads after the ready line
        return psutil.Process(serve.pid).memory_info().rss / 1e6


def describe(late_s):
    on_time = sum(seconds < PERIOD_S for seconds in late_s) / len(late_s)
    median_s, most_s = late_s[len(late_s) // 2], late_s[len(late_s) * 99 // 100]
    spread = f"median {median_s:.2f} s, 99th percentile {most_s:.2f} s, worst {late_s[-1]:.2f} s"
    return on_time, f"{on_time:.2%} of {len(late_s)} readings under a period late ({spread})"


def main(folder):
    bench = bring_under_stress(folder, build(folder))
    assert query(folder, "SELECT count(*) FROM placement WHERE NOT control") == [(UNITS,)]
    wire, hung = Wire(bench), []
    for kind in ("chamber", "supply", "reader"):
        names = [name for name, instrument in bench.instruments.items() if instrument.kind == kind]
        hung += random.Random(1).sample(names, math.ceil(len(names) / 10))
    with sim.Server(bench, folder) as server:
        with running("serve", "--lab", folder, "--port", 0) as serve:
            process = psutil.Process(serve.pid)
            time.sleep(2 * PERIOD_S)  # the first samples come all at once, and the next are spread
            steady_s, steady_cores, _ = watch(process)
            with readouts_going_on(folder) as reading:
                time.sleep(3 * PERIOD_S)
                began_s, cores, memory_mb = watch(process)
                time.sleep(PERIOD_S)  # or an instrument is hung before its last due reading
            reading = statistics.fmean(reading[-PERIODS * PERIOD_S * 3 // 4 :])
            recent = "SELECT count(*) FROM readout WHERE at > datetime('now', ?)"
            [(units_read,)] = query(folder, recent, f"-{PERIODS * PERIOD_S} seconds")
            assert query(folder, "SELECT DISTINCT status FROM board_load") == [("running",)]
            assert len(wire.asked_s) == CHAMBERS * (1 + BOARDS_EACH)
            for name in hung:
                bench.faults.hang(name)
            hung_s, hung_cores, hung_memory_mb = watch(process)
            time.sleep(PERIOD_S)  # for the last that fell due
        for name in hung:
            bench.faults.mend_link(name)
        steady, healthy = describe(wire.lateness_s(steady_s)), describe(wire.lateness_s(began_s))
        troubled = describe(wire.lateness_s(hung_s, hung))
        since_s = time.time() - now_s() + steady_s
        counting = "SELECT count(*) FROM sample WHERE unix_s BETWEEN ? AND ?"
        [(rows,)] = query(folder, counting, since_s - 0.1, since_s - 0.1 + PERIODS * PERIOD_S)
        messages = [one for one in wire.messages if steady_s <= one[0] < steady_s + PERIOD_S]
        baseline = bare_cores(server, messages, folder, rows // PERIODS)
    memory_mb = max(memory_mb, hung_memory_mb)
    idle_mb = idle_memory_mb(folder / "empty")
    print(f"{len(bench.instruments)} instruments; {len(messages)} messages, {rows // PERIODS} rows a period")
    print(f"steady stress: {steady_cores:.3f} cores, {steady_cores / baseline:.1f} times bare sockets")
    print(f"{reading:.1f} chambers being read, {units_read / PERIODS / PERIOD_S:.0f} units a second")
    print(f"CPU: {cores:.3f} cores, and {hung_cores:.3f} with instruments hung (target {CORES_TARGET})")
    print(
        f"memory: {memory_mb:.0f} MB (target {MEMORY_TARGET_MB}), {memory_mb / idle_mb:.2f} times an idle one"
    )
    print(f"steady: {steady[1]}")
    print(f"in readouts, none hung: {healthy[1]}")
    print(f"{len(hung)} hung: {troubled[1]} (target {ON_TIME_TARGET:.0%})")
    return (
        max(cores, hung_cores) < CORES_TARGET
        and memory_mb < MEMORY_TARGET_MB
        and steady[0] == healthy[0] == 1
        and troubled[0] >= ON_TIME_TARGET
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        raise SystemExit(not main(Path(scratch)))
