"""Rule 6: a fixture fault is not a failed part."""

import pytest

from harness.simulation import part_serial
from sequences.config.limits import Limits
from sequences.rules.verdicts import Measurement, judge
from tests.support.labs import bake_plan, open_virtual, small_lab, start

PLAN = bake_plan(readout={"checks": ["memory", "frequency_hz"]})


@pytest.fixture
def baking(tmp_path):
    with open_virtual(tmp_path) as virtual:
        start(virtual, PLAN)
        virtual.run_for(3)
        yield virtual


@pytest.mark.parametrize(
    ("fault", "arguments", "mended", "words"),
    [
        ("contact", ("a1", 2), False, "L-002 could not be read (socket 2"),
        ("contact", ("a1", 5), False, "the control unit in socket 5 did not pass"),
        ("bus", ("reader-a1",), None, "the control unit in socket 5 did not pass"),
    ],
)
def test_it_holds_the_read_point_and_reads_again_once_mended(baking, fault, arguments, mended, words):
    inject = getattr(baking.bench.faults, fault)
    inject(*arguments)
    baking.run_until_quiet()
    baking.run_for(5)
    shown = baking.lab.show_run(1)
    assert words in shown["reason"] and shown["findings"] == [] and not shown["read_points"][1]["complete"]
    assert baking.bench.truth.chamber("oven").setpoint_c == 25
    inject(*arguments, mended)
    baking.lab.resume_run(1)
    baking.run_until_quiet()
    assert [(point["read"], point["failed"]) for point in baking.lab.show_run(1)["read_points"]] == [
        (4, 0)
    ] * 3


def test_no_answer_and_a_bus_fault_are_told_apart(baking):
    baking.bench.faults.contact("a1", 2)
    baking.run_until_quiet()
    baking.bench.faults.bus("reader-a1")
    baking.lab.resume_run(1)
    baking.run_until_quiet()
    results = [readout["result"] for readout in baking.lab.show_unit(1, "L-002")["readouts"]]
    assert results == ["pass", "no-answer", "no-answer", "bus-fault"]


def test_a_stopped_oscillator_fails_when_a_later_read_proves_the_fixture(baking):
    baking.bench.faults.unit(part_serial("a1", 4), "stop")
    baking.run_until_quiet()
    (finding,) = baking.lab.show_run(1)["findings"]
    assert (finding["serial"], finding["reason"]) == ("L-004", "frequency_hz gave no signal")


@pytest.mark.parametrize(("units", "state", "failures"), [(4, "complete", 1), (1, "held", 0)])
def test_without_a_control_unit_only_a_good_neighbour_can_prove_the_fixture(tmp_path, units, state, failures):
    builder = small_lab(boards=())
    builder.board("a1", "oven", {"L": units}, control=False)
    with open_virtual(tmp_path, builder) as virtual:
        start(virtual, bake_plan(units=units, readout=PLAN["readout"]))
        virtual.run_for(3)
        virtual.bench.faults.unit(part_serial("a1", units), "stop")
        virtual.run_until_quiet()
        shown = virtual.lab.show_run(1)
        assert (shown["state"], len(shown["findings"])) == (state, failures)
        assert ("nothing shows that the fixture still worked" in shown["reason"]) == (state == "held")


@pytest.mark.parametrize(
    ("first", "second", "result"),
    [
        (b"\0", b"\0", "pass"),
        (b"\1", b"\1", "wrong-bits"),
        (b"\1", b"\3", "wrong-bits"),
        (b"\1", b"\0", "unstable"),
        (b"\1", b"\2", "unstable"),
    ],
)
def test_a_bit_fails_only_if_it_is_wrong_in_both_reads(first, second, result):
    assert judge(Measurement([first, second]), b"\0", {}, {})[0] == result


@pytest.mark.parametrize(
    ("reads", "at_start", "result"),
    [
        ([10.0, 10.1], 10.0, "pass"),
        ([12.0, 12.1], 10.0, "out-of-limits"),
        ([30.0, 30.0], None, "out-of-limits"),
        ([10.0, 90.0], 10.0, "unstable"),
        ([10.0, 15.0], None, "unstable"),
        ([10.0, None], 10.0, "unstable"),
        ([None, None], 10.0, "no-answer"),
    ],
)
def test_one_wild_read_fails_no_unit(reads, at_start, result):
    limits = {"x": Limits(max=20, max_drift=1)}
    assert judge(Measurement(parameter_reads={"x": reads}), None, limits, {"x": at_start})[0] == result
