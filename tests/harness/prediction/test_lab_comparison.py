import json
from pathlib import Path

import pytest
import tomli_w

from db.tables.imports import HistoryRow, ImportedFile
from harness.errors import InputError
from harness.lab import Lab
from harness.reliability.prediction import CmosPart, predict
from harness.simulation import part_serial
from harness.starter import create_lab
from tests.support.labs import bake_plan, open_virtual, small_lab, start, write_plan
from tests.support.processes import harness, harness_json

DIE = {"die_area_cm2": 0.2, "feature_size_um": 1, "pins": 40, "metal": "al-cu", "ambient_c": 55}
HEAT = {"power_w": 0.1, "theta_ja": 50}
LIFE_TEST = {
    "test": "htol",
    "units": 20,
    "bias": {"mode": "static"},
    "readout": {"checks": ["memory", "frequency_hz"]},
    "read_points_hours": [0, 10, 40],
}


def part_file(lab, **keys):
    (lab.path / "parts").mkdir(exist_ok=True)
    (lab.path / "parts" / "xo.toml").write_text(
        tomli_w.dumps({"part": "XO-15"} | DIE | keys), encoding="utf-8"
    )
    return "xo"


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    """Run 1 is an HTOL that loses three units by 10 h and one more by 40 h. Run 2 is a bake."""
    with open_virtual(tmp_path_factory.mktemp("lab"), small_lab(("a1", "a2"), 20)) as virtual:
        start(virtual, bake_plan(**LIFE_TEST))
        for hours, sockets in ((5, (1, 6, 12)), (15, (4,))):
            virtual.run_for(hours)
            for socket in sockets:
                virtual.bench.faults.unit(part_serial("a1", socket), "stop")
        virtual.run_until_quiet()
        start(virtual, bake_plan(("a2",)))
        virtual.run_until_quiet()
        virtual.lab.record_finding(1, "L-004", "failed", "seen in the SEM", mechanism="Electromigration")
        yield virtual.lab


def test_predicted_and_observed_failures_give_pi_c(lab):
    document = lab.predict(part_file(lab, **HEAT))
    section = document["lab"]
    (test,) = section["tests"]
    device_hours = 16 * 40 + 3 * 5 + 25
    rate = predict(CmosPart(**DIE | HEAT | {"ambient_c": 125})).average(40)
    assert test["device_hours"] == pytest.approx(device_hours, rel=0.01)
    assert test["junction_c"] == pytest.approx(130, abs=0.2)
    assert (test["observed"], test["predicted"]) == (4, pytest.approx(rate * device_hours / 1e6, rel=0.01))
    assert section["pi_c"] == pytest.approx(4 / test["predicted"])
    assert "run 2 (bake)" in str(section["warnings"])
    corrected = lab.predict(part_file(lab, **HEAT, pi_c=section["pi_c"]))
    assert corrected["total_fit"] == pytest.approx(section["corrected_total_fit"])
    assert corrected["lab"]["corrected_total_fit"] == pytest.approx(section["corrected_total_fit"])


def test_prediction_and_demonstration_owe_each_other_nothing(lab):
    document = lab.predict(part_file(lab), ea=0.5, confidence=90)
    assert document["total"] == pytest.approx(float(predict(CmosPart(**DIE)).average()))
    bound = lab.fit([1], ea=0.5, confidence=90, use_temp=55)["results"][0]["fit"]
    assert document["lab"]["demonstrated"]["fit"] == pytest.approx(bound)
    other = lab.predict(part_file(lab, die_area_cm2=2), ea=0.5, confidence=90)["lab"]
    assert (other["demonstrated"], other["points"]) == (
        document["lab"]["demonstrated"],
        document["lab"]["points"],
    )


def test_points_are_in_hours_of_use(lab):
    first, second = lab.predict(part_file(lab))["lab"]["points"]
    factor = 77.7  # 0.7 eV, from 55 to 125 °C
    assert (first["start_hours"], second["start_hours"]) == (0, first["end_hours"])
    assert second["end_hours"] == pytest.approx(40 * factor, rel=0.02)
    assert first["observed_fit"] == pytest.approx(3e9 / (18.5 * 10 * factor), rel=0.02)
    assert (second["units"], second["failures"]) == (17, 1)
    assert second["upper_bound_fit"] > second["observed_fit"]


def test_early_life_constants_give_back_the_failures_and_leave_out_wear_out(lab):
    (fit,) = lab.predict(part_file(lab))["lab"]["early_life"]
    assert (fit["failures"], fit["base_rate"]) == (3, None)
    assert "first interval" in fit["no_fit_reason"]
    lab.record_finding(1, "L-004", "failed", "a second look", mechanism="particle")
    (fit,) = lab.predict(part_file(lab))["lab"]["early_life"]
    own = {"miscellaneous": {key: fit[key] for key in ("base_rate", "decay", "ea_ev")}}
    at_10, at_40 = (
        lab.predict(part_file(lab, ambient_c=125, early_life=own), at_hours=hours, curve=1001)["curve"]
        for hours in (10, 40)
    )
    hazards = [sum(c["terms"]["miscellaneous"]) / 1001 * c["hours"][-1] / 1e6 for c in (at_10, at_40)]
    assert hazards == pytest.approx([3 / 18.5, 3 / 18.5 + 1 / 16.5], rel=0.03)


def test_a_test_past_the_models_end_of_life_gets_no_prediction(lab):
    section = lab.predict(part_file(lab, metal="al", current_density_1e6_a_cm2=2))["lab"]
    assert (section["tests"][0]["predicted"], section["pi_c"]) == (None, None)
    assert "end of life" in section["tests"][0]["no_prediction_reason"]


def test_another_part_has_no_tests_and_a_bad_file_is_listed(lab):
    assert lab.predict(part_file(lab, part="XO-16"))["lab"]["demonstrated"] is None
    part_file(lab, pins=1)
    assert "pins" in lab.list_parts()["parts"][0]["error"]
    with pytest.raises(InputError, match="has no part file"):
        lab.predict("../lab")


def test_the_command_gives_what_the_lab_gives(lab):
    expected = json.loads(json.dumps(lab.predict(part_file(lab))))
    assert harness_json("predict", "xo", "--lab", lab.path) == expected
    shown = harness("predict", "xo", "--lab", lab.path).stdout
    assert "Demonstrated by the tests alone: at most" in shown


def test_the_shortest_screen_becomes_a_plan_that_starts(tmp_path):
    with open_virtual(tmp_path) as virtual:
        lab, out = virtual.lab, tmp_path / "plans" / "screen.toml"
        asked = {"target_ppm": 5500, "screen_temp": 150, "write_plan": out}
        document = lab.predict(part_file(lab), **asked)
        assert 0 <= document["plan"]["hours"] - document["screen"]["hours"] < 0.1
        (stage,) = lab.check_plan(out)["cells"][0]["stages"]
        assert (stage["condition"], stage["read_points"]) == (
            "150 °C, static bias, 3.3 V",
            [0, document["plan"]["hours"]],
        )
        assert lab.start_run(out)["run"] == 1
        with pytest.raises(InputError, match="not overwritten"):
            lab.predict("xo", **asked)
        with pytest.raises(InputError, match="0 h long"):
            lab.predict("xo", target_ppm=1e5, write_plan=tmp_path / "none.toml")


def test_a_screen_takes_another_plans_units_and_keeps_within_its_limits(lab, tmp_path):
    lots = [{"name": "M", "board": "a1", "serials_file": "serials.csv"}]
    part = {"number": "XO-15", "memory": "24C02", "max_temperature_c": 140}
    like = write_plan(lab.path, bake_plan(**LIFE_TEST, part=part, cell={"lots": lots}), "usual")
    like.with_name("serials.csv").write_text("serial\nA\nB\n", encoding="utf-8")
    asked = {"screen_hours": 24, "write_plan": tmp_path / "screen.toml", "like": Path("usual")}
    with pytest.raises(InputError, match="limit of the part"):
        lab.predict(part_file(lab), screen_temp=150, **asked)
    checked = lab.check_plan(lab.predict("xo", **asked)["plan"]["file"])
    assert (checked["units"], checked["cells"][0]["stages"][0]["read_points"]) == (2, [0, 10, 24])


def test_imported_life_tests_count_by_part_or_by_family(tmp_path):
    create_lab(tmp_path)
    with Lab(tmp_path) as lab:
        with lab.workspace.writing() as session:
            names = {"kind": "history", "scope": "", "name": "old.csv", "sha256": "", "actor": ""}
            session.add(ImportedFile(id=1, content=b"", at=lab.workspace.clock.now(), **names))
            session.flush()
            for part, test, failures in (("XO-15", "HTOL", 2), ("XO-16", "HTOL", 8), ("XO-15", "bake", 5)):
                where = {
                    "file_id": 1,
                    "family": "CMOS",
                    "part_number": part,
                    "test": test,
                    "group_name": part,
                }
                session.add(HistoryRow(temperature_c=125, hours=1000, units=1000, failures=failures, **where))
        own = lab.predict(part_file(lab))["lab"]
        pooled = lab.predict(part_file(lab, family="cmos"))["lab"]
    assert [test["observed"] for test in own["tests"]] == [2]
    assert [test["observed"] for test in pooled["tests"]] == [2, 8]
    assert pooled["pi_c"] == pytest.approx(2 * own["pi_c"], rel=0.01)
    assert "old.csv (bake)" in str(own["warnings"])
