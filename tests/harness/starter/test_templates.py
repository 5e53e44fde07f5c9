import tomllib

import pytest

from harness.errors import InputError
from harness.files.toml_files import load_toml
from harness.lab import Lab
from harness.qualification.conditions import Stress, shortfalls
from harness.qualification.file import Qualification
from harness.simulation.virtual_lab import VirtualLab
from harness.starter import add_templates, create_lab, list_templates
from harness.workspace.plan_file import load_plan
from sequences.config.program import compile_cell
from tests.harness.starter.test_set_ups import SET_UPS
from tests.support.labs import start
from tests.support.processes import harness, harness_json

TEMPLATES = {one["name"]: one["file"] for one in list_templates()["templates"]}
PLANS = [name for name, file in TEMPLATES.items() if file.startswith("plans/") and name not in SET_UPS]


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    folder = tmp_path_factory.mktemp("lab")
    add_templates(folder, list(TEMPLATES), simulated=True)
    with Lab(folder) as opened:
        yield opened


def shortened(plan):
    for stage in plan.get("stage", [plan]):
        for key, last in (("read_points_hours", 1), ("read_points_cycles", 2)):
            if key in stage:
                stage[key] = [0, last] if stage[key][0] == 0 else [last]
    plan["cell"][0]["lots"] = [lot | {"units": 2} for lot in plan["cell"][0]["lots"]]
    return plan | {"sample_period_s": 300}


@pytest.mark.parametrize("name", PLANS)
def test_each_plan_fits_the_simulated_bench_as_written(lab, name):
    checked = lab.check_plan(name)
    assert checked["units"] >= 32
    assert checked["warnings"] == []


@pytest.mark.parametrize("name", PLANS)
def test_each_plan_runs_to_its_end(tmp_path, name):
    add_templates(tmp_path, [name], simulated=True)
    plan = shortened(tomllib.loads((tmp_path / TEMPLATES[name]).read_text(encoding="utf-8")))
    with VirtualLab(tmp_path) as virtual:
        lab, run = virtual.lab, start(virtual, plan)
        virtual.run_until_quiet(24)
        while boards := lab.manual_readout(run)["boards"]:
            for due in (due for board in boards for due in board["due"]):
                lab.read_unit(run, due["serial"], passed=True)
            if all(board["phase"] == "reload" for board in boards):
                lab.confirm_reload(run)
            virtual.run_for(0.1)
            virtual.run_until_quiet(24)
        shown = lab.show_run(run)
        assert shown["state"] == "complete", shown["reason"]
        assert {(point["read"], point["failed"]) for point in shown["read_points"]} == {
            (2 * len(plan["cell"][0]["lots"]), 0)
        }
        assert virtual.bench.truth.events("condensation") == []


def test_the_plans_as_written_meet_every_test_of_the_jesd47_template(lab):
    plans = [load_plan(lab.path / TEMPLATES[name]).plan for name in PLANS]
    stages = [(plan, stage) for plan in plans for stage in compile_cell(plan, plan.cell[0], {})]
    for row in load_toml(lab.path / TEMPLATES["jesd47"], Qualification).test:
        ((plan, stage),) = [pair for pair in stages if pair[1].test == row.test]
        assert list(shortfalls(row, Stress(plan, stage, None))) == []
        assert stage.points[-1] >= row.length
        assert sum(lot.count >= row.units for lot in plan.cell[0].lots) >= row.lots


def test_the_other_templates_are_read(lab):
    listed = lab.list_qualifications()["qualifications"]
    assert [(one["name"], one["result"]) for one in listed] == [
        ("aec-q100", "in progress"),
        ("jesd47", "in progress"),
    ]
    assert lab.predict("part")["lab"]["tests"] == []


def test_a_template_overwrites_nothing_and_a_refusal_writes_nothing(tmp_path):
    create_lab(tmp_path)
    (tmp_path / "plans" / "htol.toml").write_text("mine", encoding="utf-8")
    with pytest.raises(InputError, match="already exists"):
        add_templates(tmp_path, ["hast", "htol"])
    with pytest.raises(InputError, match="Did you mean hast"):
        add_templates(tmp_path, ["bake", "hsat"])
    with pytest.raises(InputError, match="already exists"):
        add_templates(tmp_path, ["bake"], simulated=True)
    assert [path.read_text(encoding="utf-8") for path in (tmp_path / "plans").iterdir()] == ["mine"]


def test_the_command_adds_to_a_lab(tmp_path):
    create_lab(tmp_path)
    made = harness_json("init", "--template", "HTOL", "--template", "jesd47", "--lab", tmp_path)
    assert made["files"] == ["plans/htol.toml", "qualifications/jesd47.toml"]
    assert "autoclave" in harness("init", "--list-templates").stdout
