"""The templates for labs' own set-ups run to their end, and agree with what the simulator knows.

Their lengths are cut, and the lots that are read by hand.
`python -m tests.harness.starter.test_set_ups` plays them in full.
"""

import sys
import tempfile
import time
import tomllib
from itertools import pairwise
from pathlib import Path

import pytest

from harness.simulation.virtual_lab import VirtualLab
from harness.starter import add_templates
from tests.support.benches import findings
from tests.support.labs import start


def shortened(plan):
    by_hand = plan["readout"].get("mode") == "manual"
    for cell in plan["cell"] if by_hand else ():
        cell["lots"][0]["units"] = 2
    for stage in plan.get("stage", [plan]):
        if "endurance" in stage:
            stage["read_points_cycles"], stage["endurance"]["spread_hours"] = [0, 4], 1
            for group, cycles in zip(stage["endurance"]["blocks"], (4, 2), strict=True):
                group["cycles"] = cycles
        elif "cycling" in stage:
            stage["read_points_cycles"] = [0, 1]
        else:
            stage["read_points_hours"] = {"every": 3, "until": 6}
    return plan


def play(virtual, mishap=lambda faults: None):
    """The mishap comes once the first board has earned a little."""
    lab, broken = virtual.lab, False
    while virtual.loads:
        virtual.run_until(
            lambda: (
                not virtual.loads or virtual.loads[0].earned_s > 600 or virtual.loads[0].state.with_operator
            )
        )
        if virtual.loads and virtual.loads[0].earned_s > 600 and not broken:
            broken = mishap(virtual) or True
        virtual.run_until_quiet()
        assert lab.show_run(1)["state"] in ("running", "complete"), lab.show_run(1)["reason"]
        boards = lab.manual_readout(1)["boards"]
        for due in (due for board in boards for due in board["due"]):
            lab.read_unit(1, due["serial"], parameters={"flux_lm": 100})
        for board in (board for board in boards if board["phase"] == "reload"):
            lab.confirm_reload(1, board=board["board"])
        virtual.run_for(0.01)
    return lab.show_run(1)


def true_hours(virtual, board, celsius, volts=None, **more):
    rails_v = [(own - abs(own) * 0.05, own + abs(own) * 0.05) for own in volts or ()]
    band_c = (celsius - 5, celsius + 5)
    return virtual.bench.truth.seconds_within(board, temperature_c=band_c, rails_v=rails_v, **more) / 3600


def earned_is_true(virtual, shown, *conditions, slack_hours=0.3, **more):
    for board in shown["boards"]:
        true = true_hours(virtual, board["board"], *conditions, **more)
        assert (
            board["last_read_point"]
            <= board["earned_hours"]
            <= true
            < board["earned_hours"] + slack_hours + true / 1000
        )


def last_read(virtual, serial):
    return virtual.lab.show_unit(1, serial)["readouts"][-1]


def calibration_registers(virtual):
    shown = play(virtual, lambda virtual: virtual.bench.faults.unit("r1/10", "stop"))
    earned_is_true(virtual, shown, 150)
    assert findings(virtual) == ["L38-002"]
    for serial, part in (("L15-001", "r1/1"), ("L38-001", "r1/9")):
        true = virtual.bench.truth.part(part)
        assert last_read(virtual, serial)["parameters"]["frequency_hz"] == pytest.approx(
            true.frequency_hz, rel=1e-6
        )


def microcontroller_htol(virtual):
    shown = play(virtual, lambda virtual: virtual.bench.faults.unit("m1/5", "stop"))
    earned_is_true(virtual, shown, 125, [3.6])
    assert findings(virtual) == ["L1-005"] and shown["findings"][0]["earned_hours"] < 0.5


def nor_flash(virtual):
    cycles = play(virtual)["read_points"][1]["cycles"]
    few = cycles // 10 or 2
    assert virtual.bench.truth.erases("n1/2") == {0: 1 + cycles, 1: 1 + few, 4095: 1 + few} and not findings(
        virtual
    )


def reference_drift(virtual):
    earned_is_true(virtual, play(virtual), 35, [5], slack_hours=0.8)
    assert len(virtual.bench.truth.events("output-on", source="supply-r")) == 1
    for socket in (1, 8):
        true_v = virtual.bench.truth.part(f"v1/{socket}").output_v
        assert last_read(virtual, f"L1-00{socket}")["parameters"]["vout_v"] == pytest.approx(true_v, rel=2e-5)


def oscillator_ageing(virtual):
    earned_is_true(virtual, play(virtual), 70, [3.3], slack_hours=1.3)
    reads = virtual.lab.show_unit(1, "L1-003")["readouts"]
    assert all(abs(read["temperature_c"] - 70) < 1 for read in reads)
    assert reads[-1]["parameters"]["frequency_hz"] > reads[0]["parameters"]["frequency_hz"]
    assert len(virtual.bench.truth.events("output-on", source="supply-l")) == 1


def htrb(virtual):
    shown = play(virtual, lambda virtual: virtual.bench.faults.unit("p1/7", "runaway"))
    earned_is_true(virtual, shown, 150, [480, -5], socket=1)
    assert findings(virtual) == ["L1-007"] and virtual.bench.truth.board("p1").isolated == {7}
    until_isolated = true_hours(virtual, "p1", 150, [480, -5], socket=7)
    assert shown["findings"][0]["earned_hours"] == pytest.approx(until_isolated, abs=0.1)


def led_ageing(virtual):
    amps = []
    shown = play(virtual, lambda virtual: amps.extend(virtual.bench.truth.board("l1").amps))
    assert amps == [pytest.approx(0.35)] and not findings(virtual)
    for board, celsius in zip(shown["boards"], (55, 85, 105), strict=True):
        earned_is_true(virtual, {"boards": [board]}, celsius)


def dynamic_burn_in(virtual):
    def stop_the_clock(virtual):
        virtual.bench.faults.condition("d1", "clock_hz", "stop")
        virtual.run_for(1)
        virtual.bench.faults.condition("d1", "clock_hz", None)

    shown = play(virtual, stop_the_clock)
    earned_is_true(virtual, shown, 125, [5.5], conditions=[("d1", "clock_hz")])
    assert true_hours(virtual, "d2", 125, [5.5]) > shown["boards"][1]["earned_hours"] + 1 and not findings(
        virtual
    )


def module_cycling(virtual):
    seen_c = []

    def follow(virtual):
        for _ in range(20):
            virtual.run_for(2 / 60)
            seen_c.append(virtual.bench.truth.chamber("dry-cycler").temperature_c)

    assert play(virtual, follow)["boards"][0]["earned_cycles"] in (1, 10)
    assert 8 < max(abs(after - before) for before, after in pairwise(seen_c)) <= 11.2
    truth = virtual.bench.truth
    assert not truth.events("condensation") and len(truth.events("output-on", source="supply-d")) > 6


SET_UPS = {
    check.__name__.replace("_", "-"): check
    for check in (
        calibration_registers, microcontroller_htol, nor_flash, reference_drift, oscillator_ageing, htrb,
        led_ageing, dynamic_burn_in, module_cycling,
    )
}  # fmt: skip


def check_set_up(folder, name, change):
    add_templates(folder, [name], simulated=True)
    plan = tomllib.loads((folder / "plans" / f"{name}.toml").read_text(encoding="utf-8"))
    with VirtualLab(folder) as virtual:
        assert virtual.lab.check_plan(name)["warnings"] == []
        start(virtual, change(plan) | {"sample_period_s": 300})
        SET_UPS[name](virtual)


@pytest.mark.parametrize("name", SET_UPS)
def test_a_set_up_runs_to_its_end_and_tells_the_truth(tmp_path, name):
    check_set_up(tmp_path, name, shortened)


if __name__ == "__main__":
    kept = Path(tempfile.mkdtemp(prefix="set-ups-"))
    for chosen in sys.argv[1:] or SET_UPS:
        began_s = time.monotonic()
        check_set_up(kept / chosen, chosen, dict)
        print(f"{kept / chosen}: passed in {time.monotonic() - began_s:.0f} s", flush=True)
