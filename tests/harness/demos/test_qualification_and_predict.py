import pytest

from harness.lab import Lab
from tests.support.processes import harness_json


def test_the_qualification_demo_has_a_manual_readout_a_reject_and_a_unit_set_aside(tmp_path):
    done = harness_json("demo", "qualification", "--seed", 2, "--lab", tmp_path)
    rows = {row["test"]: row for row in done["qualification"]["tests"]}
    passing = ("elfr", "htol", "endurance", "retention", "thb", "autoclave", "cycling", "wire-pull")
    assert {test: row["result"] for test, row in rows.items()} == dict.fromkeys(passing, "pass") | {
        "hast": "fail"
    }
    assert [unit["finding"] for unit in rows["htol"]["uncounted_units"]] == ["set-aside"]
    (reject,) = rows["hast"]["rejected_units"]
    assert rows["hast"]["open_cases"] == [reject["serial"]] and rows["wire-pull"]["outside_results"]
    with Lab(tmp_path) as lab:
        assert [run["state"] for run in lab.list_runs()["runs"]] == ["complete"] * 7
        readouts = lab.show_unit(reject["run"], reject["serial"])["readouts"]
    assert [(one["fixture"], one["result"]) for one in readouts] == [
        ("f1", "pass"),
        ("f1", "no-signal"),
        ("f2", "no-signal"),
    ]


def test_the_predict_demo_runs_its_screen_and_compares(tmp_path):
    done = harness_json("demo", "predict", "--seed", 2, "--lab", tmp_path)
    (test,) = done["prediction"]["lab"]["tests"]
    assert done["screen"]["early_ppm"] == pytest.approx(done["screen"]["target_ppm"], rel=1e-4)
    assert done["screen"]["hours"] <= test["hours"] < done["screen"]["hours"] + 1
    with Lab(tmp_path) as lab:
        assert test["observed"] == len(lab.show_run(done["runs"][0])["findings"]) > 0
    assert done["prediction"]["lab"]["pi_c"] == pytest.approx(test["observed"] / test["predicted"])
