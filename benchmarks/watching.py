"""1,000 units watched every 60 s: the controller's processor time, the storage, and a unit's trace.

    python -m benchmarks.watching

A real `serve` watches 20 boards of 50 for ROUNDS_TIMED rounds, with a sample every 10 s, through a simulator
in another process. The rounds that it stored are then repeated up to 100 h and 1,000 h. The samples of those
hours are counted at the size that the stored ones take.
"""

import sqlite3
import tempfile
import time
from contextlib import closing
from pathlib import Path

import psutil

from benchmarks.station_scale import take_free_ports
from harness.lab import Lab
from harness.simulation.builder import LabBuilder
from tests.support.labs import bake_plan, query, write_plan
from tests.support.processes import running, wait_for

BOARDS, UNITS, PERIOD_S, ROUNDS_TIMED = 20, 50, 60, 3
TARGET_CORES, TARGET_GB, TARGET_RATIO = 0.1, 1, 2


def write_lab(folder):
    builder = LabBuilder("Watching")
    builder.chamber("oven", heating_c_per_min=3600, cooling_c_per_min=3600, time_constant_s=0.1)
    boards = [f"b{number}" for number in range(BOARDS)]
    for board in boards:
        wiring = {
            "parameter": {"idd_a": builder.parameter(UNITS, scale=0.1)},
            "isolator": builder.relays(UNITS),
        }
        builder.board(board, "oven", {"L": UNITS}, control=False, reach="none", **wiring)
    take_free_ports(builder)
    builder.write(folder)
    keys = {"test": "htol", "part": {"number": "Q-1"}, "read_points_hours": [0, 1000]}
    watch = {"period_s": PERIOD_S, "limits": {"idd_a": {"max": 0.004}}}
    return write_plan(folder, bake_plan(boards, UNITS, readout={"checks": ["idd_a"]}, watch=watch, **keys))


def rounds_done(folder):
    return query(folder, "SELECT count(*) FROM watch_round")[0][0] // BOARDS


def cores_while_watching(folder, plan):
    with running("sim", "--lab", folder), running("serve", "--port", 0, "--lab", folder) as serve:
        with Lab(folder) as lab:
            lab.start_run(plan)
        wait_for(lambda: rounds_done(folder) >= 1, 900)
        process, began_s, first = psutil.Process(serve.pid), time.monotonic(), rounds_done(folder)
        used_s = -sum(process.cpu_times()[:2])
        time.sleep(ROUNDS_TIMED * PERIOD_S)
        used_s += sum(process.cpu_times()[:2])
        assert rounds_done(folder) - first >= ROUNDS_TIMED - 1
        return used_s / (time.monotonic() - began_s)


def repeat_rounds(folder, hours):
    """In the order in which a controller would store them. Gives the bytes that the rounds then take."""
    with closing(sqlite3.connect(folder / "lab.sqlite")) as raw, raw:
        rows = raw.execute("SELECT load_id, crc32, by_socket FROM watch_round WHERE number = 0").fetchall()
        (first,) = raw.execute("SELECT max(number) + 1 FROM watch_round").fetchone()
        raw.executemany(
            "INSERT INTO watch_round VALUES (?, 'idd_a', ?, ?, 0, ?, ?, ?)",
            (
                (load, number, 1.8e9 + number * PERIOD_S + 0.1, number * PERIOD_S / 3600 + 1e-4, *values)
                for number in range(first, hours * 3600 // PERIOD_S)
                for load, *values in rows
            ),
        )
    return bytes_of(folder, "watch_round")


def bytes_of(folder, table):
    names = "SELECT name FROM sqlite_master WHERE tbl_name = ?"
    return query(folder, f"SELECT sum(pgsize) FROM dbstat WHERE name IN ({names})", table)[0][0]


def trace_ms(folder):
    with Lab(folder) as lab:
        times_ms = []
        for number in range(1, 21):
            began_s = time.perf_counter()
            (trace,) = lab.unit_trace(1, f"L-{50 * number:03d}")["traces"]
            times_ms.append(1000 * (time.perf_counter() - began_s))
            assert len(trace["values"]) > 500
    return sorted(times_ms)[len(times_ms) // 2]


def main():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        cores = cores_while_watching(folder, write_lab(folder))
        print(
            f"{BOARDS * UNITS:,} units every {PERIOD_S} s: {cores:.3f} cores (target: under {TARGET_CORES})"
        )
        ((samples, channels),) = query(folder, "SELECT count(*), count(DISTINCT channel_id) FROM sample")
        samples_gb = bytes_of(folder, "sample") / samples * channels * 1000 * 360 / 1e9
        repeat_rounds(folder, 100)
        short_ms = trace_ms(folder)
        watch_gb = repeat_rounds(folder, 1000) / 1e9
        print(f"1,000 h of rounds: {watch_gb:.2f} GB (target: under {TARGET_GB})")
        print(f"Beside them, the 10 s samples of {channels} channels take about {samples_gb:.2f} GB")
        long_ms = trace_ms(folder)
        print(
            f"A unit's trace: {short_ms:.1f} ms at 100 h and {long_ms:.1f} ms at 1,000 h, "
            f"{long_ms / short_ms:.2f} x (target: at most {TARGET_RATIO})"
        )


if __name__ == "__main__":
    main()
