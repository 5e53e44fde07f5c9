"""Results from elsewhere, percent defective and failure analysis, from entry to report."""

import re
from datetime import timedelta

import pytest

from harness import InputError, Lab
from harness.qualification.conditions import Stress, shortfalls
from harness.qualification.file import Requirement
from harness.reports.sections import cases, qualification
from harness.reports.writing import evidence_for
from harness.views.qualification import matrix_remarks, shown_overall
from sequences.config.plan import Plan
from sequences.config.program import compile_cell
from tests.harness.qualification.test_matrix import BAKE, begin, judged, stop_unit
from tests.support.labs import bake_plan, open_virtual, small_lab
from tests.support.web import served

PULL = {"test": "pull", "outside": True, "method": "3 gf", "lots": 1, "units": 5}
CYCLED = {"test": "endurance", "lots": 1, "units": 4, "cycles": 1000, "min_temperature_c": 85}


@pytest.fixture
def virtual(tmp_path):
    (tmp_path / "pull.pdf").write_bytes(b"%PDF pulled")
    with open_virtual(tmp_path) as opened:
        yield opened


def enter(virtual, test="pull", **keys):
    given = {"lot": "L", "units": 5, "rejects": 0, "source": "assembly", "done_on": "2026-01-02"}
    return virtual.lab.add_outside_result(
        "q", test, **given | {"files": virtual.lab.path / "pull.pdf"} | keys
    )


def test_an_outside_result_counts_once_keeps_its_file_and_can_be_withdrawn(virtual, tmp_path):
    lab = virtual.lab
    assert judged(virtual, PULL)["result"] == "in progress"
    added = enter(virtual, units=3)
    assert enter(virtual, units=3) == added
    assert judged(virtual, PULL)["tests"][0]["lots"][0]["completed"] == 3
    with pytest.raises(InputError, match="already has that file"):
        enter(virtual, rejects=1)
    lab.withdraw_outside_result(added["result"], "miscounted")
    enter(virtual)
    matrix = judged(virtual, PULL)
    assert matrix["result"] == "pass" and "was withdrawn by operator: miscounted" in matrix_remarks(matrix)[0]
    saved = lab.save_attachment(added["files"][0]["attachment"], tmp_path / "copy.pdf")
    assert (tmp_path / "copy.pdf").read_bytes() == b"%PDF pulled" and saved["name"] == "pull.pdf"
    with pytest.raises(InputError, match="already exists"):
        lab.save_attachment(saved["attachment"], tmp_path)
    assert lab.export(tmp_path / "out.csv", what="outside-results")["rows"] == {"outside-results": 2}
    # It proves only what was asked when it was entered.
    stricter = judged(virtual, PULL | {"method": "5 gf"})["tests"][0]
    assert stricter["result"] == "in progress" and "another condition: 3 gf" in stricter["notes"][-1]
    assert "has no such test" in judged(virtual, PULL | {"name": "renamed"})["warnings"][0]
    assert "of another part" in judged(virtual, PULL, part="XO-38")["warnings"][0]
    assert lab.verify()["ok"]


def test_bad_outside_results_are_refused(virtual):
    judged(virtual, PULL, CYCLED, lots=["L"])
    for keys, words in [
        ({"test": "pul"}, "pull"),
        ({"lot": "M"}, "not one of"),
        ({"rejects": 6}, "from 0 to the 5"),
        ({"units": 0}, "from 1"),
        ({"hours": 3}, "give no hours"),
        ({"test": "endurance"}, "give the cycles"),
        ({"test": "endurance", "cycles": float("nan")}, "above 0"),
        ({"done_on": "2031-01-01"}, "still to come"),
        ({"done_on": "1/2/26"}, "not a date"),
        ({"files": []}, "give a file"),
        ({"source": " "}, "give the source"),
        ({"passed_serials": ["a"]}, "5 units passed"),
    ]:
        with pytest.raises(InputError, match=words):
            enter(virtual, **keys)


def test_units_cycled_on_another_rig_go_on_to_a_bake_here(virtual):
    rows = CYCLED, BAKE | {"after": "endurance"}
    judged(virtual, *rows)
    serials = [f"L-00{number}" for number in range(1, 5)]
    short = enter(virtual, "endurance", units=4, cycles=999, passed_serials=serials)
    begin(virtual)
    virtual.run_until_quiet()
    assert [row["result"] for row in judged(virtual, *rows)["tests"]] == ["in progress"] * 2
    virtual.lab.withdraw_outside_result(short["result"], "mistyped")
    enter(virtual, "endurance", units=4, cycles=1000, passed_serials=serials)
    assert judged(virtual, *rows)["result"] == "pass"


def test_a_lot_fails_over_five_percent_or_one_unit_whichever_is_more(virtual):
    row = PULL | {"units": 10, "max_defective_percent": 5, "accept_in_lot": 1}
    samples = [(10, 1, "pass"), (39, 2, "fail"), (40, 2, "pass"), (100, 5, "pass"), (100, 6, "fail")]
    judged(virtual, row)
    for units, rejects, result in samples:
        enter(virtual, lot=f"{units}-{rejects}", units=units, rejects=rejects)
        assert judged(virtual, row, lots=[f"{units}-{rejects}"])["result"] == result
        judged(virtual, row)
    # 16 of 289 over all, but each lot stands alone.
    assert re.findall(r"lot (\S+) has", judged(virtual, row)["tests"][0]["reason"]) == ["100-6", "39-2"]
    # Until the sample is full, good units may still save a lot.
    assert judged(virtual, row | {"units": 200}, lots=["100-6"])["result"] == "in progress"


@pytest.mark.parametrize("readout", [{"temperature_c": 50, "also_at_c": [125]}, {"at_stress": True}])
def test_a_room_read_can_be_asked_for(readout):
    plan = Plan.model_validate(bake_plan(readout=readout, bias={}))
    stress = Stress(plan, compile_cell(plan, plan.cell[0], {})[0], None)
    row = Requirement(**BAKE, read_room=True, read_hot_c=125)
    assert list(shortfalls(row, stress)) == ["it has no read at room temperature, 15 to 35 °C"]


def test_an_open_case_holds_back_a_pass_that_rests_on_it_and_is_in_the_report(virtual, tmp_path):
    lab, row = virtual.lab, BAKE | {"units": 3}
    run = begin(virtual)
    virtual.run_for(5)
    stop_unit(virtual, 2)
    virtual.run_until_quiet()
    lab.record_case(run, "L-002", owner="kim", note="no output", files=tmp_path / "pull.pdf")
    assert judged(virtual, row)["tests"][0]["open_cases"] == ["L-002"]
    lab.record_finding(run, "L-002", "set-aside", "looks like handling")
    assert shown_overall(judged(virtual, row)) == "under analysis"
    with pytest.raises(InputError, match="give a conclusion"):
        lab.record_case(run, "L-002", state="closed")
    before = virtual.clock.now()
    virtual.run_for(1)
    for _ in range(2):
        case = lab.record_case(
            run, "L-002", state="closed", conclusion="<b>ESD</b>", files=tmp_path / "pull.pdf"
        )
    assert [(step["state"], step["owner"]) for step in case["steps"]] == [("open", "kim"), ("closed", "kim")]
    assert judged(virtual, row)["result"] == "pass" and lab.list_cases(only_open=True) == {"cases": []}
    with pytest.raises(InputError, match="Open it again"):
        lab.record_case(run, "L-002", conclusion="nothing")
    judged(virtual, row, PULL)
    enter(virtual)
    then, now = (
        evidence_for(lab.workspace, (), {"qualification": "q", "as_of": at})
        for at in (before + timedelta(minutes=1), None)
    )
    assert list(cases.statements(then)) == ["Failure analysis is still open on unit L-002."]
    assert "<b>ESD</b>" in next(cases.blocks(now)).cells()[0] and not list(cases.statements(now))
    assert list(qualification.blocks(now))[-1].cells()[0][:4] == ["1", "Pull", "L", "0\u00a0/\u00a05"]
    assert now.digests.keys() - then.digests.keys() == {"results from elsewhere"}
    lab.export(tmp_path / "runs.zip")
    with Lab(small_lab().write(tmp_path / "other")) as other:
        other.import_file(tmp_path / "runs.zip")
        assert other.list_cases()["cases"][0]["files"][0]["sha256"] == case["files"][0]["sha256"]
        assert other.export(tmp_path / "cases.csv", what="cases")["rows"] == {"cases": 2}


def test_a_unit_shows_its_stress_in_every_run(virtual):
    lots = [{"name": "L", "board": "a1", "serials": ["a", "b", "c"]}]
    begin(virtual, cell={"lots": lots}, read_points_hours=[0, 2])
    virtual.run_until_quiet()
    run = begin(virtual, cell={"lots": lots, "temperature_c": 150}, read_points_hours=[0, 2, 5])
    virtual.run_for(1)
    stop_unit(virtual, 2)
    virtual.run_until_quiet()
    for serial, hours, finding in (("a", 5, None), ("b", 2, "failed")):
        first, second = virtual.lab.show_unit(run, serial)["stresses"]
        assert (first["run"], first["condition"][:6], first["finding"], second["finding"]) == (
            1,
            "125 °C",
            None,
            finding,
        )
        assert (first["hours"], second["hours"]) == pytest.approx((2, hours), abs=0.01)
        assert second["mean_temperature_c"] == pytest.approx(150, abs=1)


def test_the_pages_and_the_api_take_results_and_cases_with_their_files(virtual):
    judged(virtual, PULL, BAKE)
    begin(virtual)
    fields = {
        "test": "pull",
        "lot": "L",
        "units": 5,
        "rejects": 0,
        "source": "<i>site",
        "done_on": "2026-01-02",
    }
    with served(virtual.lab) as client:
        client.follow_redirects = True
        files = {"file": ("../a.html", b"<script>")}
        page = client.post("/qualifications/q/results", data=fields | {"hours": "", "key": "k"}, files=files)
        assert "&lt;i&gt;site" in page.text and 'href="/attachments/1">a.html' in page.text
        got = client.get("/api/attachments/1")
        assert (got.content, got.headers["content-type"]) == (b"<script>", "application/octet-stream")
        assert client.get("/api/attachments/9").status_code == 404
        assert client.post("/api/results/1/withdraw", json={"reason": "wrong"}).json()["withdrawn"]
        assert (
            client.post("/api/runs/1/cases", data={"serial": "L-001"}, files=files).json()["state"] == "open"
        )
        page = client.post(
            "/runs/1/cases", data={"serial": "L-001", "state": "in-analysis", "note": "x-rayed"}
        )
        assert "x-rayed" in page.text and 'href="/attachments/1"' in page.text
        assert client.get("/api/cases?only_open=true").json()["cases"][0]["state"] == "in-analysis"
        assert "in-analysis" in client.get("/findings").text
