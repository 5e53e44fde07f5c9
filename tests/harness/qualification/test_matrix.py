import pytest
import tomli_w

from harness.errors import InputError
from harness.qualification.plan_advice import qualification_warnings
from harness.simulation import part_serial
from sequences.config.plan import Plan
from tests.support.labs import bake_plan, open_virtual, small_lab, start
from tests.support.processes import harness

BAKE = {"test": "bake", "lots": 1, "units": 4, "hours": 20, "min_temperature_c": 125}
READOUT = {"checks": ["memory", "frequency_hz"]}


def judged(virtual, *rows, **keys):
    folder = virtual.lab.path / "qualifications"
    folder.mkdir(exist_ok=True)
    text = tomli_w.dumps({"part": "XO-15", "test": list(rows or [BAKE])} | keys)
    (folder / "q.toml").write_text(text, encoding="utf-8")
    return virtual.lab.show_qualification("q")


def first_row(virtual, **changes):
    row = {key: value for key, value in (BAKE | changes).items() if value is not None}
    return judged(virtual, row)["tests"][0]


def begin(virtual, **keys):
    return start(virtual, bake_plan(**{"qualification": "q", "readout": READOUT} | keys))


def stop_unit(virtual, socket):
    virtual.bench.faults.unit(part_serial("a1", socket), "stop")


@pytest.fixture
def virtual(tmp_path):
    with open_virtual(tmp_path) as opened:
        yield opened


@pytest.fixture(scope="module")
def baked(tmp_path_factory):
    with open_virtual(tmp_path_factory.mktemp("baked")) as opened:
        begin(opened)
        opened.run_until_quiet()
        yield opened


def test_a_test_passes_only_at_its_last_read(virtual):
    assert first_row(virtual)["reason"] == "not started"
    begin(virtual)
    virtual.run_for(20)
    row = first_row(virtual)
    assert (row["result"], row["reason"], row["read_points_done"]) == (
        "in progress",
        "4 units on test",
        [0, 10],
    )
    virtual.run_until_quiet()
    assert judged(virtual)["result"] == "pass"
    assert first_row(virtual)["lots"] == [
        {"name": "L", "started": 4, "completed": 4, "rejects": 0, "on_test": 0}
    ]


@pytest.mark.parametrize(
    ("changes", "why"),
    [
        ({"units": 5}, "0 of 1 lots have 5"),
        ({"lots": 2, "units": 2}, "1 of 2 lots"),
        ({"hours": 21}, "planned only to 20 h"),
        ({"min_temperature_c": 126}, "cooler than 126"),
        ({"min_temperature_c": None, "max_temperature_c": 100}, "hotter than 100"),
        ({"tolerance_c": 2}, "wider than the test's tolerance"),
        ({"humidity_percent": 85}, "drier"),
        ({"bias": True}, "no bias"),
        ({"min_voltage_v": 3}, "below 3 V"),
        ({"read_cold_c": -40}, "no read at -40"),
        ({"read_hot_c": 85}, "no read at 85"),
        ({"hours": None, "cycles": 2}, "another kind"),
        ({"test": "htol"}, "no such test"),
        ({"at_junction": True, "tolerance_c": 0}, "were at the required junction temperature"),
    ],
)
def test_less_than_was_asked_is_no_pass(baked, changes, why):
    matrix = judged(baked, {key: value for key, value in (BAKE | changes).items() if value is not None})
    assert matrix["result"] == "in progress"
    assert why in str(matrix)


def test_reverse_bias_with_the_rails_off_is_no_pass(virtual):
    begin(virtual, test="htrb")
    virtual.run_until_quiet()
    assert first_row(virtual, test="htrb")["result"] != "pass"
    assert first_row(virtual, test="htrb", bias=False)["result"] == "pass"


def test_only_the_named_part_and_lots_count(baked):
    assert judged(baked, lots=["L"])["result"] == "pass"
    assert judged(baked, lots=["M"])["result"] == "in progress"
    assert "another part" in judged(baked, part="XO-16")["warnings"][0]


@pytest.mark.parametrize("kind", ["withdrawn", "lost", "set-aside"])
def test_a_unit_that_left_does_not_fill_the_sample(virtual, kind):
    run = begin(virtual)
    virtual.run_for(15)
    virtual.lab.record_finding(run, "L-002", kind, "dropped")
    virtual.run_until_quiet()
    row = first_row(virtual)
    assert (row["result"], row["rejects"], row["lots"][0]["completed"]) == ("in progress", 0, 3)
    assert [(unit["serial"], unit["finding"]) for unit in row["uncounted_units"]] == [("L-002", kind)]


def test_a_reject_fails_the_test_at_once_unless_it_is_accepted_or_set_aside(virtual):
    run = begin(virtual)
    virtual.run_for(5)
    stop_unit(virtual, 2)
    virtual.run_for(10)
    assert judged(virtual)["result"] == "fail"
    assert first_row(virtual, accept=1)["result"] == "in progress"
    virtual.run_until_quiet()
    assert first_row(virtual, accept=1)["result"] == "pass"
    virtual.lab.record_finding(run, "L-002", "set-aside", "ESD")
    assert [first_row(virtual, units=units)["result"] for units in (3, 4)] == ["pass", "in progress"]


def test_a_failure_counts_by_when_it_came(virtual):
    stop_unit(virtual, 1)
    run = begin(virtual)
    virtual.run_for(15)
    stop_unit(virtual, 2)
    virtual.run_until_quiet()
    early = first_row(virtual, hours=10, units=3)
    assert (early["result"], early["uncounted_units"][0]["serial"]) == ("pass", "L-001")
    assert "beyond the required length" in early["notes"][0]
    assert first_row(virtual, hours=11)["rejects"] == 1
    virtual.lab.record_finding(run, "L-003", "failed", "found on the tester afterwards")
    assert first_row(virtual)["rejects"] == 2


def test_an_aborted_run_keeps_its_rejects_and_a_unit_counts_once(virtual):
    run = begin(virtual)
    virtual.run_for(5)
    stop_unit(virtual, 4)
    virtual.run_for(10)
    virtual.lab.abort_run(run)
    virtual.run_until_quiet()
    begin(virtual, cell={"lots": [{"name": "L", "board": "a1", "serials": ["L-001", "L-002"]}]})
    virtual.run_until_quiet()
    row = first_row(virtual, hours=10)
    assert (row["result"], row["runs"], row["lots"][0]["completed"]) == ("fail", [1, 2], 3)


def test_a_run_outside_the_qualification_is_pointed_out(virtual):
    begin(virtual, qualification=None)
    virtual.run_until_quiet()
    assert "names no qualification" in judged(virtual)["warnings"][0]
    assert judged(virtual, runs=[1])["result"] == "pass"
    with pytest.raises(InputError, match="no run 9"):
        judged(virtual, runs=[9])


def test_retention_counts_only_units_that_were_cycled_enough(virtual):
    stages = [
        {"test": "endurance", "pattern": "0x55", "read_points_cycles": [4], "endurance": {}},
        {"read_points_hours": [20]},
    ]
    begin(virtual, read_points_hours=None, readout=None, stage=stages)
    virtual.run_until_quiet()
    for cycles, result in ((4, "pass"), (6, "in progress")):
        cycled = {"test": "endurance", "lots": 1, "units": 4, "cycles": cycles, "min_temperature_c": 85}
        rows = judged(virtual, cycled, BAKE | {"after": "endurance"})["tests"]
        assert [row["result"] for row in rows] == [result, result]


def test_a_late_read_without_extra_stress_proves_nothing(virtual):
    run = begin(
        virtual, read_points_hours=[0, 20], readout={"mode": "manual", "checks": [], "window_hours": 2}
    )
    for late_hours in (0, 3):
        virtual.run_until_quiet()
        virtual.run_for(late_hours)
        for number in range(1, 5):
            virtual.lab.read_unit(run, f"L-00{number}", passed=True)
        virtual.run_for(0.5)
        if not late_hours:
            virtual.lab.confirm_reload(run)
    assert virtual.lab.show_run(run)["state"] == "complete"
    row = first_row(virtual)
    assert row["result"] == "in progress"
    assert "missed its window" in row["notes"][0]


def test_a_junction_that_the_plan_only_claims_is_not_credited(tmp_path):
    part = {
        "number": "XO-15",
        "memory": "24C02",
        "theta_ja_c_per_w": 50,
        "power_w": 0.5,
    }  # it really takes 7 mW
    with open_virtual(tmp_path, small_lab()) as virtual:
        begin(virtual, part=part, bias={"mode": "static"}, cell={"temperature_c": 100})
        virtual.run_until_quiet()
        row = first_row(virtual, at_junction=True)
        assert row["result"] == "in progress"
        assert "only 0 h were at the required junction" in row["notes"][0]


@pytest.mark.parametrize(
    ("changes", "why"),
    [
        ({"cycles": 5}, "hours or cycles"),
        ({"min_temperature_c": None}, "give min_temperature_c"),
        ({"accept": 4}, "every unit failed"),
        ({"after": "htol"}, "not a test above it"),
        ({"unit": 3}, "units"),
    ],
)
def test_a_bad_file_is_refused_and_listed(baked, changes, why):
    with pytest.raises(InputError, match=why):
        first_row(baked, **changes)
    assert why in baked.lab.list_qualifications()["qualifications"][0]["error"]


def test_text_never_reaches_outside_the_folder(baked):
    with pytest.raises(InputError, match="has no qualification"):
        baked.lab.show_qualification("../lab.toml")


def test_the_command_prints_the_matrix(baked):
    judged(baked, title="[red]Mine")
    shown = harness("qualification", "show", "--lab", baked.lab.path).stdout
    assert "[red]Mine: pass (Simulated data)" in shown
    assert "bake ≥ 125 °C, 20 h 1 × 4 4 3 of 3 0 (accept 0) pass" in " ".join(shown.split())


@pytest.mark.parametrize(
    ("changes", "warning"),
    [
        ({}, None),
        ({"qualification": "typo"}, "has no qualification"),
        ({"cell": {"temperature_c": 120}}, "bake will not count: it is cooler than 125 °C"),
        ({"read_points_hours": [10]}, "needs 20 h"),
        ({"units": 3}, "needs 4 units"),
        ({"test": "htol"}, "no such test"),
    ],
)
def test_a_plan_that_will_fall_short_is_told_beforehand(baked, changes, warning):
    judged(baked)
    plan = Plan.model_validate(bake_plan(**{"qualification": "q"} | changes))
    found = qualification_warnings(baked.lab.path, plan, {}, baked.lab.workspace.read_bench())
    assert [warning in text for text in found] == ([True] if warning else [])


def test_accepted_hours_count_and_are_noted(virtual):
    run = begin(virtual)
    virtual.run_for(3)
    virtual.crash()
    virtual.run_for(4)
    virtual.start_controller()
    virtual.run_for(1)
    virtual.lab.accept_gaps(run, "the chart recorder shows 125 °C")
    virtual.run_until_quiet()
    row = first_row(virtual, at_junction=True)
    assert row["result"] == "pass"
    assert "accepted by an engineer" in row["notes"][0]
