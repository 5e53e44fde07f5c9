"""Constant current, negative and ramped rails, bias by cell and in cycling, and a shared supply."""

from itertools import pairwise

import pytest

from harness import InputError
from tests.support.benches import FAST_OVEN, earned_hours, findings, finished, held, oven
from tests.support.labs import bake_plan, open_virtual, start

CYCLING = {"low_c": -20, "high_c": 80, "soak_minutes": 10}


def htol(boards=("a1",), **keys):
    return bake_plan(boards, 3, **{"test": "htol", "read_points_hours": [0, 2]} | keys)


def one_board(builder=None, **wiring):
    builder = builder or oven()
    builder.board("a1", "oven", {"L": 3}, **wiring)
    return builder


def test_a_constant_current_earns_until_its_string_opens(tmp_path):
    builder = oven()
    one_board(builder, rail=[builder.rail(voltage_v=5)])
    with open_virtual(tmp_path, builder) as virtual:
        start(virtual, htol(bias={"current_a": 0.008}))
        virtual.run_for(1)
        assert virtual.bench.truth.output("supply-1", 1).amps == pytest.approx(0.008)
        before = earned_hours(virtual)[0]
        virtual.bench.faults.lead("a1")
        virtual.run_for(1)
        assert earned_hours(virtual)[0] == pytest.approx(before, abs=0.09) and before > 0.7
        virtual.bench.faults.lead("a1", False)
        virtual.bench.faults.unit("a1/1", "short")
        virtual.run_for(1)
        assert "down from" in virtual.lab.show_run(1)["boards"][0]["activity"]


@pytest.mark.parametrize("crashes", [False, True])
def test_rails_ramp_up_at_their_rate_and_a_negative_one_keeps_its_sign(tmp_path, crashes):
    builder = oven()
    one_board(builder, rail=[builder.rail(), builder.rail("gate", -2)])
    with open_virtual(tmp_path, builder) as virtual:
        start(virtual, htol(bias={"voltage_v": 4, "rails_v": {"gate": -2.2}, "ramp_v_per_s": 0.2}))
        if crashes:
            virtual.run_until(
                lambda: (
                    virtual.loads[0].state.power == "stress"
                    and (virtual.loads[0].state.ramp_share or 0) > 0.4
                )
            )
            virtual.crash()
            virtual.clock.sleep(60)
            virtual.start_controller()
        virtual.run_for(1)
        assert virtual.bench.truth.board("a1").volts == pytest.approx((4, -2.2))
        finished(virtual)
        levels = [e for e in virtual.bench.truth.events("level") if e.details["channel"] == 1]
        steps_v = [b.details["level_v"] - a.details["level_v"] for a, b in pairwise(levels)]
        assert max(steps_v) <= 0.201 and all(event.details["temperature_c"] < 31 for event in levels)
        channels = {own["name"]: own for own in virtual.lab.run_history(1)["cells"][0]["channels"]}
        assert min(filter(None, channels["gate.voltage_v"]["lowest"])) == pytest.approx(-2.2, abs=0.01)


def test_each_cell_has_its_own_voltage(tmp_path):
    builder = one_board()
    builder.chamber("other", **FAST_OVEN)
    builder.board("b1", "other", {"L": 3})
    plan = htol(test="voltage-study", cell={"voltage_v": 3.0})
    plan["cell"].append(
        plan["cell"][0]
        | {"chamber": "other", "voltage_v": 3.9, "lots": [{"name": "L", "units": 3, "board": "b1"}]}
    )
    with open_virtual(tmp_path, builder) as virtual:
        start(virtual, plan)
        finished(virtual)
        assert [unit["voltage_v"] for unit in virtual.lab.life_data([1])][::3] == pytest.approx(
            [3, 3.9], abs=0.01
        )


@pytest.mark.parametrize(
    "points", [{"read_points_hours": [0, 3]}, {"read_points_hours": None, "read_points_cycles": [0, 4]}]
)
def test_bias_is_switched_during_cycling_which_may_count_hours(tmp_path, points):
    bias = {"mode": "cycled", "on_minutes": 5, "off_minutes": 5}
    with open_virtual(
        tmp_path, one_board(oven(60, min_c=-40, heating_c_per_min=10, cooling_c_per_min=10))
    ) as virtual:
        start(virtual, htol(cycling=CYCLING, bias=bias, **points))
        (board,) = finished(virtual)["boards"]
        hours = virtual.clock.monotonic() / 3600
        on_hours = virtual.bench.truth.seconds_within("a1", rails_v=[(3.2, 3.4)]) / 3600
        assert on_hours == pytest.approx(hours / 2, rel=0.15)
        assert board["earned_cycles"] in (3, 4) and 2.7 < hours < 3.6


def test_cycling_in_hours_stops_earning_when_the_chamber_stops_cycling(tmp_path):
    builder = one_board(oven(60, min_c=-40))
    builder.bench["chamber"]["oven"]["ramp_c_per_min"] = 20
    with open_virtual(tmp_path, builder) as virtual:
        start(virtual, htol(cycling=CYCLING, read_points_hours=[0, 20]))
        virtual.run_for(1)
        before = earned_hours(virtual)[0]
        virtual.bench.faults.door("oven")
        virtual.run_for(4)
        assert earned_hours(virtual)[0] - before < 0.4


def sharing_lab():
    builder = oven()
    rail = builder.rail() | {"shared": True}
    for board in ("a1", "a2"):
        builder.board(board, "oven", {"L": 3}, rail=[rail], thermocouple=builder.tap())
    return builder


@pytest.mark.parametrize("readout", [{}, {"at_stress": True}])
def test_boards_on_one_output_finish_although_one_falls_behind(tmp_path, readout):
    with open_virtual(tmp_path, sharing_lab()) as virtual:
        start(virtual, htol(("a1", "a2"), read_points_hours=[0, 2, 4], readout=readout))
        virtual.run_for(0.5)
        virtual.bench.faults.misread("scanner-1", "offset", -8, channel=102, seconds=3600)
        assert finished(virtual)["findings"] == []
        for board, hours in zip(("a1", "a2"), earned_hours(virtual), strict=True):
            assert (
                4
                <= hours
                <= virtual.bench.truth.seconds_within(board, temperature_c=(120, 130), rails_v=[(3.2, 3.4)])
                / 3600
            )
        assert all(event.details["temperature_c"] < 31 for event in virtual.bench.truth.events("output-off"))


def test_boards_on_one_output_stop_and_resume_together(tmp_path):
    with open_virtual(tmp_path, sharing_lab()) as virtual:
        start(virtual, htol(("a1", "a2")))
        virtual.run_for(1)
        virtual.bench.faults.contact("a2", 1)
        assert "shares its supply with board a2" in held(virtual)
        virtual.run_for(0.5)
        virtual.bench.faults.contact("a2", 1, False)
        virtual.lab.resume_run(1, board="a2")
        finished(virtual)
        assert not findings(virtual)


def test_each_sharer_has_its_own_part_of_the_power_and_no_other_run_joins(tmp_path):
    with open_virtual(tmp_path, sharing_lab()) as virtual:
        part = {"number": "XO-15", "memory": "24C02", "theta_ja_c_per_w": 500}
        start(virtual, htol(("a1", "a2"), part=part))
        finished(virtual)
        assert virtual.lab.life_data([1])[0]["temperature_c"] == pytest.approx(
            125 + 500 * 3.3 * 0.002, abs=0.5
        )
        start(virtual, htol(("a1",)))
        with pytest.raises(InputError, match="shares its supply with board a1 of run 2"):
            start(virtual, htol(("a2",)))


def test_a_current_that_follows_the_temperature_earns_between_the_soaks(tmp_path):
    builder = one_board(oven(120, min_c=-40, heating_c_per_min=10, cooling_c_per_min=10))
    builder.sim["lot"]["L"] |= {"leakage_a": 0.05}
    with open_virtual(tmp_path, builder) as virtual:
        start(virtual, htol(cycling=CYCLING, read_points_hours=[0, 1.5]))
        (board,) = finished(virtual)["boards"]
        assert not board["uncredited_hours"].get("bias")


def test_a_constant_current_gets_no_voltage_factor_and_unlike_currents_are_flagged(tmp_path):
    builder = oven()
    builder.chamber("other", **FAST_OVEN)
    for board, chamber in (("a1", "oven"), ("a2", "other")):
        builder.board(board, chamber, {"L": 3}, rail=[builder.rail(voltage_v=4.8)])
    plan = htol(bias={"current_a": 0.008}, analysis={"gamma_per_v": 2, "use_voltage_v": 3})
    (cell,) = plan["cell"]
    lots = [cell["lots"][0] | {"board": "a2"}]
    plan["cell"] += [cell | {"name": "low", "chamber": "other", "current_a": 0.006, "lots": lots}]
    plan["read_points_hours"] = [0, 0.5]
    with open_virtual(tmp_path, builder) as virtual:
        start(virtual, plan)
        finished(virtual)
        lab = virtual.lab
        by_heat_alone = lab.fit([1], nominal=True, gamma=0)["results"][0]["fit"]
        for nominal in (True, False):
            found = lab.fit([1], nominal=nominal)
            assert found["results"][0]["fit"] == pytest.approx(by_heat_alone, rel=0.1)
            assert any("0.006 A and 0.008 A" in text for text in found["warnings"])
        assert {unit["voltage_v"] for unit in lab.life_data([1])} == {None}
        (file,) = (lab.path / "plans").iterdir()
        assert lab.check_plan(file)["clean_run"][0]["fit"] == pytest.approx(by_heat_alone, rel=0.1)
