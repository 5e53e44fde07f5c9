"""The manual's pages on the files that people write are complete, and their examples work."""

import base64
import dataclasses
import re
import tomllib
import typing
from contextlib import closing
from pathlib import Path

import pytest
from pydantic import BaseModel

from harness.files.toml_files import parse_toml
from harness.lab import Lab
from harness.qualification.file import Qualification
from harness.simulation import lab_bench
from harness.simulation.settings import SimSettings
from harness.simulation.virtual_lab import VirtualLab
from harness.starter import create_lab, list_templates
from harness.workspace.settings import LabSettings, WatchSettings
from sequences.config.bench import Bench
from sequences.config.plan import Plan
from sequences.hardware.user_code import UserCode, outcome_of
from tests.support.benches import finished
from tests.support.labs import start

DOCS = Path(__file__).parents[3] / "docs"
# Tables that have a page of their own.
ELSEWHERE = {(Bench, "instrument"), (LabSettings, "notify"), (LabSettings, "backup"), (LabSettings, "watch")}


def page(name):
    return (DOCS / f"{name}.md").read_text(encoding="utf-8")


def examples(name, language="toml"):
    return re.findall(rf"```{language}\n(.*?)```", page(name), re.DOTALL)


def keys_of(kind):
    if typing.get_origin(kind) is typing.Annotated:
        return keys_of(typing.get_args(kind)[0])
    if isinstance(kind, type) and issubclass(kind, BaseModel):
        fields = {key: field.annotation for key, field in kind.model_fields.items()}
    elif dataclasses.is_dataclass(kind):
        fields = {field.name: field.type for field in dataclasses.fields(kind)}
    else:
        return {key for inner in typing.get_args(kind) for key in keys_of(inner)}
    inner = [value for key, value in fields.items() if (kind, key) not in ELSEWHERE and key != "interlocks"]
    return set(fields).union(*map(keys_of, inner))


@pytest.mark.parametrize(
    ("model", "name", "a_deep_key"),
    [
        (Plan, "plans", "max_drift"),
        (Bench, "bench", "resistance_ohm"),
        (LabSettings, "bench", "station"),
        (WatchSettings, "tester-files", "settle_s"),
        (SimSettings, "bench", "median_cycles"),
        (Qualification, "qualifications", "accept"),
    ],
)
def test_every_key_is_on_its_page(model, name, a_deep_key):
    prose = re.sub(r"```.*?```", "", page(name), flags=re.DOTALL)
    named = set(re.findall(r"`\[*(?:board\.NAME\.)?(\w+)", prose))
    assert a_deep_key in keys_of(model)
    assert keys_of(model) - named == set()


def test_every_template_is_listed():
    assert [
        one["name"] for one in list_templates()["templates"] if f"`{one['name']}`" not in page("plans")
    ] == []


def test_the_how_to_adds_a_part_in_under_40_lines(tmp_path):
    (source,), (plan,) = examples("adding-a-part", "python"), examples("adding-a-part")
    assert len((source + plan).splitlines()) < 40
    create_lab(tmp_path, simulated=True)
    (tmp_path / "plans" / "trimmed.py").write_text(source, encoding="utf-8")
    with VirtualLab(tmp_path) as virtual:
        start(virtual, tomllib.loads(plan) | {"sample_period_s": 1800})
        virtual.run_for(1)
        virtual.bench.faults.unit("r1/3", "stop")
        (found,) = finished(virtual)["findings"]
        assert (found["serial"], found["reason"]) == ("L1-003", "it answers, but does not oscillate")
        assert virtual.bench.truth.part("r1/1").memory[:2] == b"\x5a\x5a"


def test_the_examples_work(tmp_path):
    create_lab(tmp_path, simulated=True)
    (tmp_path / "plans" / "example.toml").write_text(examples("plans")[0], encoding="utf-8")
    with Lab(tmp_path) as lab:
        assert lab.check_plan("example")["units"] == 50
    for file, text in zip(("bench.toml", "sim.toml"), examples("bench"), strict=True):
        (tmp_path / file).write_text(text, encoding="utf-8")
    assert lab_bench(tmp_path, lambda: 0).truth.part("a1/11").lot == "weak"
    assert parse_toml(examples("qualifications")[0], Qualification, "the page").test[0].units == 77
    source = base64.b64encode(examples("plans", "python")[0].encode())
    with closing(UserCode("a.py", {"a.py": source}, tmp_path, 60)) as code:
        assert outcome_of("a.py", code.call("check", {"memory": b"\x0f\x01"})) == (None, {"ones": 5})
