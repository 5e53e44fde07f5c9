"""Commands, edits and faults that arrive at the worst step, and slow or odd hardware that is no fault."""

import math
import sqlite3
import tomllib
from contextlib import closing

import pytest
import tomli_w

from harness.errors import InputError
from harness.simulation import part_serial
from harness.simulation.builder import LabBuilder
from sequences.hardware.procedures import MemoryProcedure
from tests.support.labs import bake_plan, open_virtual, query, small_lab, start

AT_JUNCTION = {
    "test": "htol",
    "part": {"number": "X", "memory": "24C02", "theta_ja_c_per_w": 50},
    "cell": {"temperature_c": None, "junction_temperature_c": 125},
}
STAGES = [
    {"temperature_c": 200, "read_points_hours": [0, 10], "bias": {}},
    {"test": "htol", "temperature_c": 85, "read_points_hours": [10], "bias": {"voltage_v": 3.9}},
]


def alarms(virtual):
    return [alarm["kind"] for alarm in virtual.lab.list_alarms()["alarms"]]


def lab_of(model, **physics):
    builder = LabBuilder("Test lab", sample_period_s=600)
    builder.chamber("oven", model, **physics)
    builder.board("a1", "oven", {"L": 4})
    return builder


def with_thermocouple():
    builder = small_lab(units=2)
    builder.bench["board"]["a1"]["thermocouple"] = builder.tap()
    return builder


def hot_parts():
    builder = small_lab(sample_period_s=120)
    builder.sim["lot"]["L"] = {"active_a": 0.12}
    return builder


def test_an_earlier_runs_trip_does_not_disarm_the_interlock(tmp_path):
    with open_virtual(tmp_path, small_lab(("a1", "a2"))) as virtual:
        start(virtual, bake_plan(bias={}))
        virtual.run_for(3)
        virtual.bench.faults.heater("oven", "stuck-on")
        virtual.run_until_quiet(2)
        virtual.bench.faults.heater("oven", None)
        virtual.run_for(5)
        start(virtual, bake_plan(("a2",), bias={}))
        virtual.lab.abort_run(1)
        virtual.run_for(4)
        virtual.bench.faults.heater("oven", "stuck-on")
        virtual.run_until_quiet(0.3)
        assert "over-temperature" in virtual.lab.show_run(2)["reason"]


def test_a_new_run_starts_a_chamber_that_an_aborted_one_left_stopped(tmp_path):
    with open_virtual(tmp_path, lab_of("espec")) as virtual:
        start(virtual)
        virtual.run_for(3)
        virtual.bench.faults.power_cycle("oven")
        virtual.run_for(6)
        assert not virtual.bench.truth.chamber("oven").running
        virtual.lab.abort_run(1)
        virtual.run_for(2)
        start(virtual)
        virtual.run_until_quiet(30)
        assert virtual.lab.show_run(2)["state"] == "complete"


def test_interlocks_trip_while_slow_work_spaces_the_samples_out(tmp_path, monkeypatch):
    builder = small_lab(units=2, sample_period_s=10, heating_c_per_min=10, time_constant_s=20)
    with open_virtual(tmp_path, builder) as virtual:
        start(virtual, bake_plan(units=2, bias={"mode": "dynamic"}))
        virtual.run_for(0.3)
        read = MemoryProcedure.read_memory
        monkeypatch.setattr(
            MemoryProcedure, "read_memory", lambda *given: virtual.clock.sleep(25) or read(*given)
        )
        virtual.bench.faults.heater("oven", "stuck-on")
        virtual.run_until_quiet(0.1)
        assert not virtual.bench.truth.output("supply-1", 1).on


def test_text_that_no_database_takes_blocks_nothing(tmp_path):
    with open_virtual(tmp_path, small_lab(units=2)) as virtual:
        source = "def c(unit):\n    return {'passed': unit['socket'] != 1, 'reason': 'bad \\udcff'}\n"
        (tmp_path / "plans" / "c.py").write_text(source)
        start(virtual, bake_plan(units=2, readout={"python_check": "c.py:c"}))
        virtual.run_for(0.1)
        assert virtual.lab.show_run(1)["findings"][0]["reason"] == "bad ?"


def test_a_board_a_stage_ahead_is_never_biased_in_its_neighbours_heat(tmp_path):
    with open_virtual(tmp_path, small_lab(("a1", "a2", "a3"))) as virtual:
        start(virtual, bake_plan(("a1", "a2"), read_points_hours=None, stage=STAGES))
        with pytest.raises(InputError, match="only with one stage each"):
            start(virtual, bake_plan(("a3",), read_points_hours=None, stage=STAGES))
        virtual.run_for(3)
        virtual.bench.faults.unit(part_serial("a1", 1), "short")
        virtual.run_for(12)
        virtual.bench.remove_part(part_serial("a1", 1))
        virtual.lab.record_finding(1, "L-001", "failed", "short")
        virtual.lab.resume_run(1)
        virtual.run_until_quiet(60)
        assert virtual.lab.show_run(1)["state"] == "complete"
        assert virtual.bench.truth.seconds_within("a2", temperature_c=(95, 300), rails_v=[(3.8, 4)]) == 0


def test_a_board_is_not_biased_during_a_neighbours_hotter_read(tmp_path):
    with open_virtual(tmp_path, small_lab(("a1", "a2"))) as virtual:
        start(virtual, bake_plan(test="htol", cell={"temperature_c": 85}))
        virtual.run_for(3)
        start(
            virtual, bake_plan(("a2",), test="htol", cell={"temperature_c": 85}, readout={"also_at_c": [175]})
        )
        virtual.run_until_quiet(60)
        assert virtual.bench.truth.peak_c("oven") > 170
        assert virtual.bench.truth.seconds_within("a1", temperature_c=(95, 300), rails_v=[(3, 4)]) == 0


def test_a_failure_confirmed_by_hand_outlives_an_abort(tmp_path):
    with open_virtual(tmp_path, small_lab(units=2)) as virtual:
        start(virtual, bake_plan(units=2, readout={"mode": "manual"}))
        virtual.run_until_quiet()
        virtual.lab.read_unit(1, "L-001", passed=False, fixture="f1")
        with pytest.raises(InputError, match="did not pass its last read"):
            virtual.lab.record_finding(1, "L-001", "withdrawn", "sent to failure analysis")
        virtual.lab.read_unit(1, "L-001", passed=False, fixture="f2")
        virtual.lab.abort_run(1)
        assert [finding["kind"] for finding in virtual.lab.show_run(1)["findings"]] == ["failed"]


def test_time_that_one_sensor_measured_cold_cannot_be_accepted_because_another_was_silent(tmp_path):
    with open_virtual(tmp_path, small_lab(sensor=True)) as virtual:
        faults = virtual.bench.faults
        start(virtual)
        for fault, arguments, hours in (
            (faults.door, ("oven", False), 3),
            (faults.hang, ("scanner-1",), 0.5),
            (faults.door, ("oven",), 5),
            (faults.door, ("oven", False), 1.5),
            (faults.mend_link, ("scanner-1",), 0.5),
        ):
            fault(*arguments)
            virtual.run_for(hours)
        assert sum(gap["accepted_hours"] for gap in virtual.lab.accept_gaps(1, "a cable")["gaps"]) < 0.7


@pytest.mark.parametrize("keys", [{"pattern": "checkerboard"}, {"readout": {"checks": ["frequency"]}}])
def test_a_bad_contact_fails_no_unit_in_a_write_or_without_a_memory_check(tmp_path, keys):
    with open_virtual(tmp_path) as virtual:
        virtual.bench.faults.contact("a1", 2)
        start(virtual, bake_plan(**keys))
        virtual.run_until_quiet()
        virtual.bench.faults.contact("a1", 2, False)
        virtual.lab.resume_run(1)
        virtual.run_until_quiet()
        shown = virtual.lab.show_run(1)
        assert (shown["state"], shown["findings"]) == ("complete", [])


def test_a_board_may_be_unplugged_for_a_manual_readout(tmp_path):
    with open_virtual(tmp_path, with_thermocouple()) as virtual:
        start(virtual, bake_plan(units=2, readout={"mode": "manual"}))
        virtual.run_until_quiet()
        virtual.bench.faults.thermocouple("scanner-1", 101, "open")
        virtual.run_for(1)
        assert virtual.lab.read_unit(1, "L-001", passed=True)["result"] == "pass"


def test_a_board_that_stays_warmer_than_the_air_is_still_read(tmp_path):
    with open_virtual(tmp_path, with_thermocouple()) as virtual:
        virtual.bench.faults.thermocouple("scanner-1", 101, "offset", 6)
        start(virtual, bake_plan(units=2, bias={}, cell={"tolerance_c": 8}))
        virtual.run_until_quiet(30)
        assert virtual.lab.show_run(1)["state"] == "complete"


def test_a_pause_does_not_stop_the_read_window(tmp_path):
    with open_virtual(tmp_path) as virtual:
        start(virtual, bake_plan(bias={}, readout={"window_hours": 48, "missed_window_extra_hours": 5}))
        virtual.run_for(3)
        virtual.run_until(lambda: virtual.loads[0].state.step == "cool")
        virtual.lab.pause_run(1)
        virtual.run_for(60)
        virtual.lab.resume_run(1)
        virtual.run_until(lambda: virtual.loads[0].state.number == 2)
    assert query(tmp_path, "SELECT round(hours), window_missed FROM read_point WHERE number = 1") == [(15, 1)]


def test_a_load_that_trails_a_steady_controller_is_no_frozen_sensor(tmp_path):
    with open_virtual(
        tmp_path, small_lab(sensor=True, sample_period_s=120, noise_c=0, overshoot_c=0)
    ) as virtual:
        start(virtual)
        virtual.run_until(lambda: virtual.bench.truth.chamber("oven").temperature_c > 120)
        for minute in range(0, 120, 2):
            virtual.bench.faults.thermocouple("scanner-1", 101, "offset", -10 * math.exp(-minute / 25))
            virtual.run_for(2 / 60)
        assert virtual.lab.show_run(1)["state"] == "running"


@pytest.mark.parametrize("case", ["slow cooling", "cold test", "hot read at a junction"])
def test_healthy_runs_trip_nothing(tmp_path, case):
    cold = small_lab(min_c=-70)
    cold.sim["lot"]["L"] = {"leakage_a": 0.05, "active_a": 0.0005, "theta_ja_c_per_w": 5}
    builder, keys = {
        "slow cooling": (small_lab(cooling_c_per_min=0.4), {"cell": {"temperature_c": 250}}),
        "cold test": (cold, {"test": "ltol", "cell": {"temperature_c": -40}}),
        "hot read at a junction": (hot_parts(), AT_JUNCTION | {"readout": {"also_at_c": [125]}}),
    }[case]
    with open_virtual(tmp_path, builder) as virtual:
        start(virtual, bake_plan(read_points_hours=[0, 2], **keys))
        virtual.run_until_quiet()
        assert (virtual.lab.show_run(1)["state"], alarms(virtual)) == ("complete", [])


def test_an_oven_set_by_hand_keeps_its_bias_until_someone_turns_it_down(tmp_path):
    with open_virtual(tmp_path, lab_of("manual", sensor=True)) as virtual:
        start(virtual, bake_plan(bias={}))
        virtual.run_for(0.5)
        virtual.bench.set_chamber("oven", 125)
        virtual.run_for(40)
        assert virtual.bench.truth.output("supply-1", 1).on and alarms(virtual)[-1] == "not-earning"


@pytest.mark.parametrize("pulled", [False, True])
def test_the_junction_stays_right_whether_or_not_units_with_a_finding_are_pulled(tmp_path, pulled):
    with open_virtual(tmp_path, hot_parts()) as virtual:
        start(virtual, bake_plan(**AT_JUNCTION))
        virtual.run_for(2)
        for socket in (1, 2):
            virtual.lab.record_finding(1, f"L-00{socket}", "withdrawn", "needed elsewhere")
            if pulled:
                virtual.bench.remove_part(part_serial("a1", socket))
        virtual.run_for(3)
        assert virtual.bench.truth.part(part_serial("a1", 3)).junction_c == pytest.approx(125, abs=1.5)


def test_a_run_that_waits_on_a_paused_neighbour_says_so(tmp_path):
    with open_virtual(tmp_path, small_lab(("a1", "a2"))) as virtual:
        start(virtual)
        start(virtual, bake_plan(("a2",)))
        virtual.run_for(3)
        virtual.lab.pause_run(1)
        virtual.run_for(13)
        assert [(alarm["run"], alarm["kind"]) for alarm in virtual.lab.list_alarms()["alarms"]] == [
            (2, "not-earning")
        ]


@pytest.mark.parametrize(("change", "state"), [({"voltage_v": 1.8}, "complete"), ({"channel": 2}, "held")])
def test_an_edit_of_bench_toml_does_not_change_a_runs_stress(tmp_path, change, state):
    with open_virtual(tmp_path) as virtual:
        start(virtual, bake_plan(test="htol"))
        virtual.run_for(3)
        virtual.stop_controller()
        bench = tomllib.loads((tmp_path / "bench.toml").read_text())
        bench["board"]["a1"]["rail"][0].update(change)
        (tmp_path / "bench.toml").write_text(tomli_w.dumps(bench))
        virtual.start_controller()
        virtual.run_until_quiet()
        assert virtual.lab.show_run(1)["state"] == state
    assert query(tmp_path, "SELECT round(sum(volt_seconds) / sum(seconds), 1) FROM exposure") == [(3.3,)]


def test_a_board_that_has_lost_its_load_earns_nothing(tmp_path):
    with open_virtual(tmp_path) as virtual:
        start(virtual, bake_plan(test="htol"))
        virtual.run_for(3)
        for socket in range(1, 6):
            virtual.bench.remove_part(part_serial("a1", socket))
        virtual.run_for(3)
        assert virtual.lab.show_run(1)["boards"][0]["earned_hours"] < 3


def test_a_unit_reinstated_after_its_turn_is_read_before_the_read_point_closes(tmp_path):
    with open_virtual(tmp_path) as virtual:
        start(virtual, bake_plan(readout={"also_at_c": [85]}))
        virtual.run_for(5)
        virtual.lab.record_finding(1, "L-002", "lost", "a typing error")
        virtual.run_until(lambda: virtual.loads[0].state.step == "return")
        virtual.lab.record_finding(1, "L-002", "reinstated", "a typing error")
        virtual.run_for(3)
        assert virtual.lab.show_run(1)["read_points"][1]["read"] == 4


def test_a_run_whose_units_have_moved_on_is_not_extended(tmp_path):
    with open_virtual(tmp_path, small_lab(("a1", "a2"))) as virtual:
        start(virtual)
        virtual.run_until_quiet()
        start(virtual, bake_plan(cell={"lots": [{"name": "L", "board": "a2", "serials": ["L-001"]}]}))
        with pytest.raises(InputError, match="L-001 has gone on to run 2"):
            virtual.lab.extend_run(1, [30])


def test_bench_safe_reaches_the_controller_while_the_database_is_locked(tmp_path):
    with open_virtual(tmp_path) as virtual:
        start(virtual, bake_plan(bias={}))
        virtual.run_for(2)
        with closing(sqlite3.connect(tmp_path / "lab.sqlite")) as hog:
            hog.execute("BEGIN EXCLUSIVE")
            assert virtual.lab.make_bench_safe()["ok"]
            assert not virtual.bench.truth.output("supply-1", 1).on
        virtual.run_for(0.2)
        assert "operator made the bench safe" in virtual.lab.show_run(1)["reason"]


def test_boards_that_are_due_together_share_one_hot_read(tmp_path):
    plan = bake_plan(("a1", "a2"), test="htol", cell={"temperature_c": 85}, readout={"also_at_c": [125]})
    with open_virtual(tmp_path, small_lab(("a1", "a2"))) as virtual:
        start(virtual, plan)
        virtual.run_until_quiet()
        assert [event.details["setpoint_c"] for event in virtual.bench.truth.events("setpoint")].count(
            125
        ) == 3


@pytest.mark.parametrize("controller_away", [False, True])
def test_an_unreadable_unit_that_is_reinstated_must_be_read_again(tmp_path, controller_away):
    builder = small_lab(units=2)
    builder.fixture("f1")
    builder.fixture("f2")
    with open_virtual(tmp_path, builder) as virtual:
        start(virtual, bake_plan(units=2, readout={"mode": "manual"}))
        virtual.run_until_quiet()
        for fixture in ("f1", "f2"):
            assert virtual.lab.read_unit(1, "L-001", fixture=fixture)["result"] == "no-answer"
        if controller_away:
            virtual.crash()
        virtual.lab.record_finding(1, "L-001", "reinstated", "it was in backwards")
        if controller_away:
            virtual.start_controller()
        virtual.lab.read_unit(1, "L-002", fixture="tester", passed=True)
        virtual.run_for(0.1)
        assert [item["serial"] for item in virtual.lab.manual_readout(1)["boards"][0]["due"]] == ["L-001"]


def test_stored_state_with_a_key_that_is_no_longer_known_still_loads():
    from sequences.model.state import LoadState

    assert LoadState.from_json({"step": "soak", "retired": 1}) == LoadState(step="soak")


def test_a_pass_at_one_temperature_does_not_let_a_failure_at_another_be_withdrawn(tmp_path):
    with open_virtual(tmp_path, small_lab(units=2)) as virtual:
        start(virtual, bake_plan(units=2, readout={"mode": "manual", "also_at_c": [-40, 85]}))
        virtual.run_until_quiet()
        for temperature_c, passed in ((25, True), (85, False), (-40, True)):
            virtual.lab.read_unit(1, "L-001", passed=passed, temperature_c=temperature_c)
        with pytest.raises(InputError, match="did not pass its last read"):
            virtual.lab.record_finding(1, "L-001", "lost", "not on the tray")
