"""Any measured condition can gate the hours or trip an interlock, and a chamber's ramp can be limited."""

from itertools import pairwise

import pytest

from tests.support.benches import earned_hours, finished, held, oven
from tests.support.labs import bake_plan, open_virtual, start


def lab_with(owner, name, quantity="voltage_v", **keys):
    builder = oven(60)
    builder.board("a1", "oven", {"L": 2})
    builder.condition(owner, name, quantity, **keys)
    return builder


def htol(**keys):
    return bake_plan(units=2, **{"test": "htol", "read_points_hours": [0, 2]} | keys)


@pytest.mark.parametrize(
    ("wiring", "limits", "fault", "slack_s"),
    [
        ({"quantity": "frequency_hz", "sees": "clock", "value": 1e5}, {"min": 9e4}, "stop", 0),
        (
            {"sees": "heartbeat", "value": 5, "other": 0, "period_s": 90},
            {"changes_by": 2, "changes_within_s": 240},
            "stop",
            300,
        ),
        ({"scale": 100, "offset": 50, "value": 230, "min": 200}, None, 120, 0),
    ],
)
def test_hours_are_earned_only_while_a_condition_holds(tmp_path, wiring, limits, fault, slack_s):
    with open_virtual(tmp_path, lab_with("a1", "x", **wiring)) as virtual:
        start(virtual, htol(condition=limits and {"x": limits}))
        virtual.run_for(1)
        virtual.bench.faults.condition("a1", "x", fault)
        virtual.run_for(1)
        assert virtual.lab.show_run(1)["boards"][0]["activity"].startswith("not earning: x ")
        virtual.bench.faults.condition("a1", "x", None)
        finished(virtual)
        true_s = virtual.bench.truth.seconds_within("a1", temperature_c=(120, 130), conditions=[("a1", "x")])
        assert true_s - 600 < earned_hours(virtual)[0] * 3600 <= true_s + slack_s


@pytest.mark.parametrize("pausing", [False, True])
def test_an_open_door_cuts_the_bias_and_keeps_it_off(tmp_path, pausing):
    with open_virtual(
        tmp_path, lab_with("oven", "door", sees="door", value=5, min=2.5, action="cut")
    ) as virtual:
        truth = virtual.bench.truth
        start(virtual, htol())
        virtual.run_for(1)
        if pausing:
            virtual.lab.pause_run(1)
        virtual.bench.faults.door("oven")
        virtual.run_for(61 / 3600)
        assert not truth.output("supply-1", 1).on and "door was" in held(virtual)
        switched_on = len(truth.events("output-on"))
        virtual.run_for(1)
        virtual.lab.resume_run(1)
        assert "door was" in held(virtual) and len(truth.events("output-on")) == switched_on
        virtual.bench.faults.door("oven", False)
        virtual.lab.resume_run(1)
        finished(virtual)


def test_an_interlock_that_cannot_be_measured_trips(tmp_path):
    with open_virtual(
        tmp_path, lab_with("oven", "door", sees="door", value=5, min=2.5, action="cut")
    ) as virtual:
        start(virtual, htol())
        virtual.run_for(1)
        virtual.bench.faults.hang("scanner-1")
        assert "door could not be measured" in held(virtual, 0.1)


def test_a_dew_point_near_the_temperature_holds_under_bias(tmp_path):
    with open_virtual(tmp_path, lab_with("oven", "dew_c", value=-40, scale=40, offset=-100)) as virtual:
        start(virtual, htol(condition={"dew_c": {"below_temperature_c": 10, "action": "hold"}}))
        virtual.run_for(1)
        virtual.bench.faults.condition("oven", "dew_c", 118)
        assert "not 10 °C below" in held(virtual, 0.1) and virtual.bench.truth.output("supply-1", 1).on


def test_a_ramp_keeps_to_its_limit_but_bench_safe_does_not_wait_for_it(tmp_path):
    builder = oven(600)
    builder.board("a1", "oven", {"L": 2})
    with open_virtual(tmp_path, builder) as virtual:
        truth, seen = virtual.bench.truth, []
        start(virtual, htol(cell={"max_ramp_c_per_min": 2}, read_points_hours=[0, 1, 9]))
        for _ in range(48):
            virtual.run_for(5 / 60)
            seen.append(truth.chamber("oven").temperature_c)
        steps_c = [after - before for before, after in pairwise(seen)]
        assert 8.5 < max(steps_c) < 11.5 and -11.5 < min(steps_c) < -8.5 and seen[-1] > 120
        virtual.lab.make_bench_safe()
        virtual.run_for(0.15)
        assert truth.chamber("oven").temperature_c < 30
