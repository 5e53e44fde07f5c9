"""Each unit is watched under stress, and fails at the time that it does."""

import csv
import sqlite3
from contextlib import closing

import pytest

from harness import InputError, charts
from tests.support.benches import (
    SELF_TEST,
    earned_hours,
    events,
    findings,
    finished,
    held,
    oven,
    watched_lab,
    watched_plan,
)
from tests.support.labs import bake_plan, open_virtual, small_lab, start


@pytest.mark.parametrize("crashes", [False, True])
def test_a_runaway_is_booked_at_its_time_and_switched_out_while_the_rest_go_on(tmp_path, crashes):
    with open_virtual(tmp_path, watched_lab()) as virtual:
        lab, truth = virtual.lab, virtual.bench.truth
        start(virtual, watched_plan())
        virtual.run_until(lambda: virtual.loads[0].earned_s > 7200)
        virtual.bench.faults.unit("a1/3", "runaway")
        began_hours = earned_hours(virtual)[0]
        if crashes:
            virtual.run_until(lambda: virtual.loads[0].state.suspects)
            virtual.crash()
            virtual.start_controller()
        virtual.run_until(lambda: truth.part("a1/3").isolated, 1)
        assert truth.output("supply-1", 1).on
        shown = finished(virtual)
        assert [(point["read"], point["failed"]) for point in shown["read_points"]] == [(6, 0), (5, 1)]
        # It starts near 2 mA, and doubles in half an hour.
        (life,) = (unit for unit in lab.life_data([1]) if unit["status"] == "failed")
        assert life["serial"] == "L-003" and life["end_hours"] - life["start_hours"] < 0.1
        assert life["end_hours"] == pytest.approx(began_hours + 0.5, abs=0.15)
        assert shown["findings"][0]["earned_hours"] == pytest.approx(life["end_hours"], abs=0.01)
        (trace,) = lab.unit_trace(1, "L-003", points=5)["traces"]
        assert trace["values"][0] < 0.0025 and trace["values"][-1] > 0.004 and len(trace["values"]) > 20
        assert lab.verify()["ok"]


def test_the_trace_is_drawn_exported_and_verified(tmp_path):
    with open_virtual(tmp_path, watched_lab(3)) as virtual:
        lab = virtual.lab
        start(virtual, watched_plan(3, hours=(0, 1)))
        finished(virtual)
        trace = lab.unit_trace(1, "L-002")
        assert len(trace["traces"][0]["values"]) in (12, 13) and len(charts.traces(trace)) == 1
        lab.export(tmp_path / "watch.csv", what="watch")
        with (tmp_path / "watch.csv").open(encoding="utf-8-sig") as file:
            exported = [float(row["value"]) for row in csv.DictReader(file) if row["serial"] == "L-002"]
        assert exported == pytest.approx(trace["traces"][0]["values"])
        with closing(sqlite3.connect(tmp_path / "lab.sqlite")) as raw, raw:
            raw.execute("DROP TRIGGER watch_round_no_update")
            raw.execute("UPDATE watch_round SET by_socket = zeroblob(24) WHERE number = 3")
        assert any("watch_round was changed" in problem for problem in lab.verify()["problems"])


@pytest.mark.parametrize("seconds", [5, 100])
@pytest.mark.parametrize(("fault", "value"), [("gain", 3), ("offset", 0.05), ("stuck", 1)])
def test_a_meter_that_is_wrong_for_a_while_fails_nobody_and_stops_nothing(tmp_path, fault, value, seconds):
    with open_virtual(tmp_path, watched_lab()) as virtual:
        start(virtual, watched_plan(hours=(0, 1)))
        virtual.run_until(lambda: virtual.loads[0].state.watch_rounds == 2)
        virtual.run_for(298 / 3600)
        virtual.bench.faults.misread("socket-scanner-1", fault, value, seconds=seconds)
        virtual.run_until(lambda: virtual.loads[0].state.suspects, 0.1)
        assert finished(virtual)["findings"] == []


def test_a_meter_that_stays_wrong_calls_a_person_even_if_only_one_unit_passes_its_limit(tmp_path):
    with open_virtual(tmp_path, watched_lab(current_sigma=0.1)) as virtual:
        start(virtual, watched_plan())
        virtual.run_for(1)
        last = sorted(virtual.lab.unit_trace(1, f"L-00{n}")["traces"][0]["values"][-1] for n in range(1, 7))
        virtual.bench.faults.misread("socket-scanner-1", "gain", 0.004 / ((last[-1] + last[-2]) / 2))
        assert "of the good units moved" in held(virtual) and not findings(virtual)


def test_neighbours_that_go_wrong_at_once_are_not_booked(tmp_path):
    with open_virtual(tmp_path, watched_lab()) as virtual:
        start(virtual, watched_plan())
        virtual.run_for(1)
        for channel in (102, 103):
            virtual.bench.faults.misread("socket-scanner-1", "offset", 0.05, channel=channel)
        assert "L-002, L-003 went wrong at once" in held(virtual) and not findings(virtual)


def test_unwatched_units_stop_earning(tmp_path):
    with open_virtual(tmp_path, watched_lab()) as virtual:
        start(virtual, watched_plan())
        virtual.run_for(1)
        before = earned_hours(virtual)[0]
        virtual.bench.faults.hang("socket-scanner-1")
        virtual.run_for(3)
        assert earned_hours(virtual)[0] - before < 0.6 and "watched" in events(virtual, "not-earning")[0]
        virtual.bench.faults.mend_link("socket-scanner-1")
        assert finished(virtual)["findings"] == []


def test_a_switch_that_lost_power_holds_the_board_and_no_relay_closes_on_a_live_rail(tmp_path):
    with open_virtual(tmp_path, watched_lab()) as virtual:
        truth = virtual.bench.truth
        start(virtual, watched_plan())
        virtual.run_for(1)
        virtual.bench.faults.power_cycle("switch-1")
        assert "isolator of socket 1 is open" in held(virtual)
        virtual.lab.resume_run(1)
        assert finished(virtual)["findings"] == []
        assert (
            truth.seconds_within("a1", temperature_c=(120, 130), rails_v=[(3.2, 3.4)], socket=1) >= 6 * 3600
        )
        on = False
        for event in truth.events("output-on", "output-off", "connected"):
            assert not (on and event.kind == "connected")
            on = event.kind == "output-on"


def test_a_failed_self_test_is_booked_and_a_silent_part_is_only_told_of(tmp_path):
    builder = oven()
    builder.board("a1", "oven", {"L": 5}, reach="line")
    keys = {
        "part": {"number": "MCU", "serial": SELF_TEST},
        "readout": None,
        "watch": {"period_s": 300, "self_test": True},
    }
    with open_virtual(tmp_path, builder) as virtual:
        start(virtual, watched_plan(5, hours=(0, 3), **keys))
        virtual.run_for(1)
        virtual.bench.faults.unit("a1/1", "stop")
        virtual.run_for(0.5)
        virtual.bench.faults.unit("a1/4", "open")
        silent_hours = earned_hours(virtual)[0]
        virtual.run_for(0.2)
        assert findings(virtual) == ["L-001"] and "L-004" in events(virtual, "unit-silent")[0]
        assert "L-004 could not be read" in held(virtual)
        virtual.lab.record_finding(1, "L-004", "failed", "dead on the bench too")
        virtual.lab.resume_run(1)
        finished(virtual)
        life = virtual.lab.life_data([1])[3]
        assert (
            life["start_hours"] <= silent_hours + 0.09
            and silent_hours <= life["end_hours"] < silent_hours + 0.2
        )
        assert virtual.lab.show_unit(1, "L-002")["readouts"][0]["parameters"] == {"vdd_v": pytest.approx(3.3)}


def test_dynamic_bias_notices_a_dead_unit_and_states_its_duty(tmp_path):
    with open_virtual(tmp_path, small_lab(units=6, sample_period_s=60)) as virtual:
        start(virtual, bake_plan(units=6, test="htol", bias={"mode": "dynamic"}, read_points_hours=[0, 1]))
        virtual.run_until(lambda: virtual.loads[0].earned_s > 1200)
        virtual.bench.faults.contact("a1", 2)
        virtual.run_for(0.1)
        assert "L-002" in events(virtual, "unit-silent")[0]
        virtual.bench.faults.contact("a1", 2, False)
        shown = finished(virtual)
        assert shown["findings"] == [] and events(virtual, "unit-back")
        # Four of the six give 256 bytes, of nine clocks at 100 kHz, in each minute.
        wire_duty = 4 / 6 * 256 * 9 / 100e3 / 60
        assert 0.9 * wire_duty < shown["boards"][0]["exercise_duty"] < 2 * wire_duty


def test_a_lot_is_watched_by_its_own_limits_and_its_own_median(tmp_path):
    builder = watched_lab()
    builder.sim["lot"]["hungry"] = {"active_a": 0.01}
    builder.sim["board"]["a1"]["parts"] = [{"lot": "L", "units": 3}, {"lot": "hungry", "units": 3}]
    plan, own = watched_plan(3, hours=(0, 1.5)), {"idd_a": {"max": 0.02}}
    hungry = {"name": "M", "units": 3, "board": "a1", "limits": own, "watch": {"limits": own}}
    plan["cell"][0]["lots"].append(hungry)
    with open_virtual(tmp_path, builder) as virtual:
        start(virtual, plan)
        virtual.run_until(lambda: virtual.loads[0].state.watch_rounds == 2)
        virtual.bench.faults.unit("a1/2", "runaway")
        finished(virtual)
        assert findings(virtual) == ["L-002"]
        assert [virtual.lab.unit_trace(1, s)["traces"][0]["max"] for s in ("L-001", "M-001")] == [0.004, 0.02]
        for wrong, says in (({"vout_v": {"max": 1}}, "which no"), ({"idd_a": {"min": 1}}, "is above max")):
            hungry["watch"] = {"limits": wrong}
            with pytest.raises(InputError, match=says):
                start(virtual, plan)


def test_a_runaway_that_leaves_the_median_does_not_put_the_meter_in_doubt(tmp_path):
    with open_virtual(tmp_path, watched_lab(2)) as virtual:
        start(virtual, watched_plan(2, hours=(0, 1)))
        virtual.run_until(lambda: virtual.loads[0].state.watch_rounds == 2)
        virtual.bench.faults.unit("a1/1", "runaway")
        finished(virtual)
        assert findings(virtual) == ["L-001"]
