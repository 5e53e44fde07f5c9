"""Reads with the heat and the bias left on, hot reads alone, and limits by lot and temperature."""

import pytest

from harness import InputError, charts
from harness.reports.sections import life
from harness.reports.writing import evidence_for
from tests.support.benches import earned_hours, findings, finished, held, oven, watched_lab, watched_plan
from tests.support.labs import bake_plan, open_virtual, query, start, write_plan

UNDER_STRESS = {"at_stress": True, "checks": ["memory", "frequency_hz"]}


def lab_of(boards=("a1",), units=3):
    builder = oven()
    for board in boards:
        builder.board(board, "oven", {"L": units})
    return builder


def plan_of(boards=("a1",), units=3, **keys):
    usual = {"test": "htol", "readout": UNDER_STRESS, "read_points_hours": {"every": 0.5, "until": 3}}
    return bake_plan(boards, units, **usual | keys)


@pytest.mark.parametrize("boards", [("a1",), ("a1", "a2")])
def test_heat_and_bias_stay_on_and_the_clock_runs(tmp_path, boards):
    with open_virtual(tmp_path, lab_of(boards)) as virtual:
        truth = virtual.bench.truth
        start(virtual, plan_of(boards, pattern="checkerboard"))
        shown = finished(virtual)
        assert [point["hours"] for point in shown["read_points"] if point["complete"]] == [
            0,
            0.5,
            1,
            1.5,
            2,
            2.5,
            3,
        ]
        assert all(
            120 <= read["temperature_c"] <= 130 for read in virtual.lab.show_unit(1, "L-001")["readouts"]
        )
        switched = [
            event for event in truth.events("output-on", "output-off") if event.details["channel"] == 1
        ]
        assert [event.kind for event in switched] == ["output-on", "output-off"]
        assert all(event.details["temperature_c"] < 31 for event in switched)
        assert query(
            tmp_path, "SELECT count(*) FROM uncredited_span WHERE interval_number BETWEEN 2 AND 6"
        ) == [(0,)]
        stressed_s = truth.seconds_within("a1", temperature_c=(120, 130), rails_v=[(3.2, 3.4)])
        assert 3 <= earned_hours(virtual)[0] <= stressed_s / 3600
        assert virtual.lab.life_data([1])[0]["start_hours"] == pytest.approx(3, abs=0.01)


def test_a_read_confirms_no_hour_after_its_first_unit(tmp_path):
    with open_virtual(tmp_path, lab_of(units=40)) as virtual:
        start(virtual, plan_of(units=40, read_points_hours=[0, 1, 5]))
        virtual.run_until(lambda: virtual.loads[0].state.number == 1 and virtual.loads[0].roster.reads)
        virtual.bench.faults.hang("counter-a1")
        virtual.run_for(2)
        virtual.bench.faults.mend_link("counter-a1")
        virtual.run_until(lambda: virtual.loads[0].state.number == 2)
        assert earned_hours(virtual)[0] > 2.9
        assert virtual.lab.life_data([1])[0]["start_hours"] == pytest.approx(1, abs=0.01)


def test_a_failure_a_hold_a_pause_and_an_extra_read(tmp_path):
    with open_virtual(tmp_path, lab_of()) as virtual:
        lab, faults = virtual.lab, virtual.bench.faults
        start(virtual, plan_of())
        virtual.run_until(lambda: virtual.loads[0].state.number == 2)
        faults.unit("a1/2", "stop")
        lab.read_run(1)
        virtual.run_for(0.1)
        assert findings(virtual) == ["L-002"]
        faults.contact("a1", 1)
        assert "could not be read" in held(virtual)
        faults.contact("a1", 1, False)
        virtual.run_for(1)
        lab.resume_run(1)
        virtual.run_for(1)
        lab.pause_run(1)
        virtual.run_for(1)
        lab.resume_run(1)
        assert len([point for point in finished(virtual)["read_points"] if point["complete"]]) == 8
        assert all(read["temperature_c"] > 120 for read in lab.show_unit(1, "L-001")["readouts"])
        assert findings(virtual) == ["L-002"] and not virtual.bench.truth.output("supply-1", 1).on


@pytest.mark.parametrize("read_c", [85, -20])
def test_a_hot_or_cold_read_alone_still_switches_the_bias_at_room_temperature(tmp_path, read_c):
    builder = oven(min_c=-40)
    builder.board("a1", "oven", {"L": 3})
    with open_virtual(tmp_path, builder) as virtual:
        start(virtual, plan_of(readout={"temperature_c": read_c}, read_points_hours=[0, 1]))
        finished(virtual)
        reads = virtual.lab.show_unit(1, "L-001")["readouts"]
        assert [read["temperature_c"] for read in reads] == [pytest.approx(read_c, abs=5)] * 2
        assert all(
            19 < event.details["temperature_c"] < 31 for event in virtual.bench.truth.events("output-off")
        )


def test_limits_by_read_temperature(tmp_path):
    limits = {"max": 0.0025, "at": [{"temperature_c": 125, "max": 0.006}]}
    readout = {"checks": ["idd_a"], "also_at_c": [125], "limits": {"idd_a": limits}}
    with open_virtual(tmp_path, watched_lab(leakage_a=0.002)) as virtual:
        start(virtual, watched_plan(hours=(0, 1), readout=readout, watch=None))
        assert finished(virtual)["findings"] == []
        assert virtual.lab.show_unit(1, "L-001")["readouts"][1]["parameters"]["idd_a"] > 0.0025


def test_limits_and_part_numbers_by_lot(tmp_path):
    builder = oven()
    builder.board("a1", "oven", {"slow": 2, "fast": 1, "stray": 1})
    builder.sim["lot"] = {"slow": {}, "fast": {"frequency_hz": 38.8e6}, "stray": {}}
    own = {"part_number": "XO-38", "limits": {"frequency_hz": {"min": 38e6, "max": 39e6}}}
    lots = [{"name": "S", "units": 2, "board": "a1"}, {"name": "F", "units": 2, "board": "a1"} | own]
    readout = {"checks": ["memory", "frequency_hz"], "limits": {"frequency_hz": {"min": 9e6, "max": 11e6}}}
    with open_virtual(tmp_path, builder) as virtual:
        start(virtual, bake_plan(cell={"lots": lots}, readout=readout, read_points_hours=[0, 1]))
        finished(virtual)
        assert findings(virtual) == ["F-002"]
        assert query(tmp_path, "SELECT part_number FROM lot WHERE name IN ('S', 'F') ORDER BY id") == [
            ("XO-15",),
            ("XO-38",),
        ]


def test_a_testers_file_is_judged_by_each_lots_limits_at_each_temperature(tmp_path):
    limits = {"max": 1, "at": [{"temperature_c": 125, "max": 5}]}
    own = {"limits": {"idd_a": {"max": 3, "at": [{"temperature_c": 125, "max": 9}]}}}
    lots = [{"name": "A", "units": 2, "board": "a1"}, {"name": "B", "units": 1, "board": "a1"} | own]
    readout = {"mode": "manual", "checks": ["idd_a"], "also_at_c": [125], "limits": {"idd_a": limits}}
    rows = "A-001,25,0.5 A-001,125,4 A-002,25,0.5 A-002,125,8 B-001,25,2 B-001,125,8"
    (tmp_path / "read.csv").write_text(
        "\n".join(["serial,temperature_c,idd_a", *rows.split()]), encoding="utf-8"
    )
    with open_virtual(tmp_path, lab_of()) as virtual:
        start(virtual, bake_plan(cell={"lots": lots}, readout=readout | {"confirm_failures": False}))
        virtual.run_until_quiet()
        virtual.lab.import_file(tmp_path / "read.csv", run=1)
        assert findings(virtual) == ["A-002"] and len(virtual.lab.show_unit(1, "B-001")["readouts"]) == 2


HOT = {"checks": ["frequency_hz"], "also_at_c": [85]}
LOT = {"name": "L", "units": 3, "board": "a1", "limits": {"frequency_hz": {"max": 3}}}


@pytest.mark.parametrize(
    ("keys", "says"),
    [
        ({"readout": UNDER_STRESS | {"mode": "manual"}}, "needs automatic"),
        ({"readout": UNDER_STRESS | {"also_at_c": [85]}}, "takes no temperature_c"),
        ({"test": "bake"}, "have no power"),
        ({"bias": {"mode": "cycled"}}, "steady conditions"),
        ({"read_points_hours": {"every": 0.001, "until": 1000}}, "20,000 times"),
        ({"read_points_hours": {"every": 1}}, "give a list, or an interval"),
        ({"readout": {"temperature_c": 350}}, "above the 300 °C limit"),
        (
            {"readout": HOT | {"limits": {"frequency_hz": {"at": [{"temperature_c": 80}]}}}},
            "each temperature of also_at_c",
        ),
        (
            {
                "readout": HOT | {"limits": {"frequency_hz": {"at": [{"temperature_c": 85, "max": 2}]}}},
                "cell": {"lots": [LOT]},
            },
            "give the lot its own at 85",
        ),
        (
            {"readout": HOT | {"limits": {"frequency_hz": {"min": 5}}}, "cell": {"lots": [LOT]}},
            r"min \(5\) is above",
        ),
        ({"watch": {"limits": {"idd_a": {"max": 1}}}}, "gives board a1 no .board.a1.parameter.idd_a"),
        ({"watch": {"self_test": True}}, "needs serial or procedure"),
        ({"condition": {"door": {"min": 1}}}, "a condition 'door'"),
        ({"bias": {"mode": "dynamic", "driven_by": "clock"}}, "needs a condition with limits"),
        ({"bias": {"voltage_v": -3}}, "wired positive"),
        ({"cell": {"current_a": 2}}, "above the 1 A limit"),
        ({"part": {"number": "F", "flash": {"size_bytes": 8192, "blocks": [0]}}}, "needs a spi-bridge"),
    ],
)
def test_what_cannot_work_is_refused_with_its_place(checking, keys, says):
    with pytest.raises(InputError, match=rf"plan\.toml.*{says}"):
        checking.check_plan(write_plan(checking.path, plan_of(**keys)))


def test_rails_that_stay_off_are_warned_of(checking):
    checked = checking.check_plan(write_plan(checking.path, bake_plan(units=3, test="htrb")))
    assert "htrb runs with no bias" in checked["warnings"][0]
    assert checked["cells"][0]["stages"][0]["condition"] == "125 °C, no bias"


@pytest.fixture(scope="module")
def checking(tmp_path_factory):
    with open_virtual(tmp_path_factory.mktemp("lab"), lab_of()) as virtual:
        yield virtual.lab


def test_many_read_points_are_thinned_in_charts_and_in_the_report(tmp_path):
    with open_virtual(tmp_path, watched_lab(2)) as virtual:
        readout = {"at_stress": True, "checks": ["idd_a"]}
        start(virtual, watched_plan(2, readout=readout, read_points_hours={"every": 0.1, "until": 5}))
        finished(virtual)
        chart = charts.conditions(virtual.lab.run_history(1))[0]
        assert "some of the read points" in chart.caption and 8 <= str(chart).count("Read point: ") <= 13
        blocks = life.drift(evidence_for(virtual.lab.workspace, [1], {}))
        assert any("by read point (11 of 51 shown)" in getattr(block, "title", "") for block in blocks)
