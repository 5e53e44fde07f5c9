"""The demos at full size, through the command."""

import pytest

from tests.support.processes import harness, harness_json

PUBLISHED = ("--ea", 0.6, "--use-temp", 55, "--confidence", 60)


def test_the_bake_study_gives_the_published_figures(tmp_path):
    (tmp_path / "demo-eeprom").mkdir()
    (tmp_path / "demo-eeprom" / "keep.txt").write_text("an earlier demo")
    done = harness("demo", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert done.stdout.count("FIT at 55 °C") == 5 and "--lab demo-eeprom-2" in done.stdout
    assert [path.name for path in (tmp_path / "demo-eeprom").iterdir()] == ["keep.txt"]
    lab = tmp_path / "demo-eeprom-2"
    (result,) = harness_json("fit", *PUBLISHED, cwd=lab)["results"]
    assert result["fit"] == pytest.approx(0.25, rel=0.01)
    assert result["mttf_years"] == pytest.approx(459_002, rel=0.01)
    shown = harness_json("run", "show", 1, cwd=lab)
    assert shown["state"] == "complete"
    assert [(p["hours"], p["read"], p["failed"]) for p in shown["read_points"]] == [
        (hours, 200, 0) for hours in (0, 500, 1000, 2000, 3000, 3500)
    ]
    assert harness("demo", "--lab", lab).returncode == 2


def test_the_weak_lot_fails_and_gives_back_its_hidden_activation_energy(tmp_path):
    from harness.demos.retention import WEAK_RETENTION

    made = harness_json("demo", "weak-lot", "--lab", tmp_path)
    assert made["fit"] > 10 and {failure["lot"] for failure in made["failures"]} == {"L2"}
    assert all(failure["flips"][0].keys() == {"address", "bit", "direction"} for failure in made["failures"])
    low, high = harness_json("life", cwd=tmp_path)["ea_profile_95"]
    assert low < WEAK_RETENTION["ea_ev"] < high


def test_one_units_leakage_runs_away_and_the_others_finish(tmp_path):
    done = harness("demo", "htrb", "--lab", tmp_path)
    assert "L1-007 in socket 7 was switched out, and the other 19 finished" in done.stdout, done.stderr
    assert "1,000 h: 19 read, 0 failed" in done.stdout


def test_failures_follow_the_seed(tmp_path):
    from tests.support.labs import bake_plan, open_virtual, small_lab, start

    def failures(name, seed):
        builder = small_lab(units=12, seed=seed, sample_period_s=3600)
        builder.sim["lot"]["L"] = {"retention": {"median_hours": 20}}
        with open_virtual(tmp_path / name, builder) as virtual:
            start(virtual, bake_plan(units=12))
            virtual.run_until_quiet()
            return [(found["serial"], found["flips"]) for found in virtual.lab.show_run(1)["findings"]]

    assert failures("a", 1) == failures("b", 1) != failures("c", 2)


def test_htol(tmp_path):
    assert harness_json("demo", "htol", "--lab", tmp_path)["runs"] == [1]
    options = ("--ea", 0.7, "--use-temp", 55, "--confidence", 60)
    assert harness_json("fit", "--nominal", *options, cwd=tmp_path)["results"][0]["fit"] == pytest.approx(
        51.1, abs=0.05
    )
    assert harness_json("fit", *options, cwd=tmp_path)["results"][0]["fit"] == pytest.approx(51.1, rel=0.05)


def test_each_fault_of_the_bad_day_costs_at_least_the_time_that_it_lasted(tmp_path):
    costs = {
        cost["fault"]: cost["hours"] for cost in harness_json("demo", "bad-day", "--lab", tmp_path)["costs"]
    }
    lasted = {"power cut": 3, "open door": 40 / 60, "shorted unit": 4, "dead link": 1.5}
    assert all(hours <= costs[fault]["a2"] < hours + 1.5 for fault, hours in lasted.items())
    assert costs["shorted unit"]["a1"] < 1.5
