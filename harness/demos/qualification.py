"""A whole qualification, at full length but with small samples. Two parts come with a flaw."""

import random
from pathlib import Path
from typing import NamedTuple

import tomli_w

from harness.answers.demos import StudyOutcome
from harness.answers.runs import RunFinding, WaitingBoard
from harness.demos.study import Performance, Study
from harness.simulation import part_serial
from harness.simulation.builder import DATA_LABEL, LabBuilder, Table
from harness.views.qualification import matrix_remarks, matrix_table

NAME = "xo-15"
LOTS = ("L1", "L2", "L3")
FIXTURES = ("f1", "f2")
ENDURANCE_CYCLES = 200
WIRE_PULL, LEAST_PULL_GF = "Wire pull", 3
BIAS = {"mode": "static", "voltage_v": 3.6}


class Flaw(NamedTuple):
    """A part's physics, and what failure analysis makes of it once it has failed."""

    physics: Table
    finding: str
    mechanism: str
    reason: str


FLAWS = {
    "htol": Flaw(
        {"wearout": {"median_hours": 250, "sigma": 0.25, "mode": "stop"}},
        "set-aside",
        "ESD",
        "analysis found a melted input diode, from handling before the test",
    ),
    "hast": Flaw(
        {"corrosion": {"median_hours": 30, "reference_c": 130, "sigma": 0.2, "mode": "stop"}},
        "failed",
        "corrosion",
        "analysis found a corroded bond pad under cracked passivation",
    ),
}


class Test(NamedTuple):
    title: str
    chamber: str
    units: int  # of each lot
    cell: Table
    plan: Table
    requirement: Table


def _humid(title: str, celsius: float, percent: float, points: list[int], *, bias: bool) -> Test:
    cell = {"temperature_c": celsius, "tolerance_c": 2, "humidity_percent": percent}
    plan = {
        "read_points_hours": points,
        "analysis": {"ea_ev": 0.79, "humidity_exponent": 2.7, "use_humidity_percent": 50},
        **({"bias": BIAS} if bias else {}),
    }
    asked = {"hours": points[-1], "min_temperature_c": celsius, "humidity_percent": percent, "bias": bias}
    return Test(title, "humidity", 8, cell, plan, asked)


_AT_JUNCTION = {"min_temperature_c": 125, "at_junction": True, "bias": True}
TESTS = {
    "elfr": Test(
        "ELFR",
        "oven",
        30,
        {"junction_temperature_c": 125},
        {"read_points_hours": [0, 48], "bias": BIAS},
        {"hours": 48, **_AT_JUNCTION},
    ),
    "htol": Test(
        "HTOL",
        "oven",
        15,
        {"junction_temperature_c": 125},
        {"read_points_hours": [0, 168, 500, 1000], "bias": BIAS},
        {"hours": 1000, **_AT_JUNCTION},
    ),
    "retention": Test(
        "Retention",
        "oven",
        5,
        {"temperature_c": 85},
        {
            "analysis": {"ea_ev": 0.6},
            "stage": [
                {
                    "test": "endurance",
                    "pattern": "checkerboard",
                    "read_points_cycles": [0, ENDURANCE_CYCLES],
                    "endurance": {"length_bytes": 16},
                },
                {"test": "retention", "temperature_c": 150, "read_points_hours": [10, 100]},
            ],
        },
        {"hours": 100, "min_temperature_c": 150, "after": "Endurance"},
    ),
    "thb": _humid("THB", 85, 85, [0, 500, 1000], bias=True),
    "hast": _humid("HAST", 130, 85, [0, 96], bias=True),
    "autoclave": _humid("Autoclave", 121, 100, [0, 96], bias=False),
    "cycling": Test(
        "Cycling",
        "cycler",
        8,
        {},
        {"read_points_cycles": [0, 100], "cycling": {"low_c": -65, "high_c": 150}, "sample_period_s": 300},
        {"cycles": 100, "low_c": -65, "high_c": 150},
    ),
}
READ_BY_HAND = "hast"


def _loaded(name: str) -> int:
    """HTOL has a spare in each lot, so that a unit set aside does not leave the sample short."""
    return TESTS[name].units + (name == "htol")


def _plan(name: str, test: Test) -> Table:
    readout = {
        "mode": "manual" if name == READ_BY_HAND else "automatic",
        "checks": ["memory", "frequency_hz"],
        "limits": {"frequency_hz": {"max_drift_percent": 0.002}},
        "window_hours": 48 if test.chamber == "humidity" else 168,
    }
    lots = [{"name": lot, "units": _loaded(name), "board": name} for lot in LOTS]
    return {
        "name": "Endurance, then retention" if name == "retention" else test.title,
        "test": name,
        "qualification": NAME,
        "part": {"number": "XO-15", "family": "350 nm EEPROM", "memory": "24C02", "theta_ja_c_per_w": 50},
        "readout": readout,
        **test.plan,
        "cell": [{"chamber": test.chamber, **test.cell, "lots": lots}],
    }


def _qualification() -> Table:
    rows: list[Table] = []
    for name, test in TESTS.items():
        sample = {"lots": len(LOTS), "units": test.units, "accept": 0}
        if name == "retention":
            asked = {"cycles": ENDURANCE_CYCLES, "min_temperature_c": 85}
            rows.append({"name": "Endurance", "test": "endurance", **sample, **asked})
        rows.append({"name": test.title, "test": name, **sample, **test.requirement})
    rows.append(
        {
            "name": WIRE_PULL,
            "test": "wire-pull",
            "outside": True,
            "method": f"≥ {LEAST_PULL_GF} gf",
            "lots": 1,
            "units": 5,
        }
    )
    return {"title": "XO-15, with small samples", "part": "XO-15", "lots": list(LOTS), "test": rows}


def _lab(seed: int) -> LabBuilder:
    lab, luck = LabBuilder("Qualification demo", seed=seed, sample_period_s=900), random.Random(seed)
    lab.chamber("oven", max_c=200)
    lab.chamber("humidity", "espec", humidity=True, max_c=150)
    rates = {"heating_c_per_min": 15, "cooling_c_per_min": 15}
    cycler = lab.chamber("cycler", "thermotron", sensor=False, min_c=-80, max_c=200, **rates)
    cycler["ramp_c_per_min"] = 15
    for name, test in TESTS.items():
        lab.board(name, test.chamber, dict.fromkeys(LOTS, _loaded(name)))
        lab.plans[name] = tomli_w.dumps(_plan(name, test))
    for name, flaw in FLAWS.items():
        parts = [lot for lot in LOTS for _ in range(_loaded(name))]
        parts[luck.randrange(len(parts))] = flaw.mechanism
        lab.sim["lot"][flaw.mechanism] = flaw.physics
        lab.sim["board"][name]["parts"] = [{"lot": lot, "units": 1} for lot in parts]
    for fixture in FIXTURES:
        lab.fixture(fixture)
    return lab


def _read_by_hand(performance: Performance, run: int, board: WaitingBoard) -> None:
    """What the operator does in `harness run read`."""
    lab, bench, name = performance.lab, performance.virtual.bench, board["board"]
    performance.audience.say(f"    The operator reads {len(board['due'])} units on fixture {FIXTURES[0]}.")
    lab.confirm_unload(run)
    for due in board["due"]:
        part = part_serial(name, due["socket"])
        for fixture in FIXTURES:
            performance.virtual.run_for(1 / 60)
            bench.insert_part(part, fixture)
            read = lab.read_unit(run, due["serial"], fixture=fixture)
            if not read["needs_confirmation"]:
                break
            performance.audience.say(f"    Unit {due['serial']} did not pass, and goes to a second fixture.")
        bench.insert_part(part, name, due["socket"])
    performance.virtual.run_until(
        lambda: all(one["phase"] == "reload" for one in lab.manual_readout(run)["boards"])
    )
    performance.report_news(run)
    if lab.manual_readout(run)["boards"]:
        lab.confirm_reload(run)


def _sockets(name: str) -> range:
    return range(1, len(LOTS) * _loaded(name) + 1)


def _empty_board(performance: Performance, name: str) -> None:
    """Simulated boards never leave their chamber, where another test would age their parts."""
    for socket in _sockets(name):
        performance.virtual.bench.remove_part(part_serial(name, socket))


def _run_test(performance: Performance, name: str) -> None:
    lab = performance.lab
    for socket in _sockets(name):
        performance.virtual.bench.insert_part(part_serial(name, socket), name, socket)
    run = performance.start(name)
    performance.audience.say(f"Run {run}, {lab.show_run(run)['name']}: {len(LOTS)} × {_loaded(name)} units")
    performance.follow(run)
    while boards := lab.manual_readout(run)["boards"]:
        _read_by_hand(performance, run, boards[0])
        performance.follow(run)
    performance.finish(run)
    _empty_board(performance, name)
    for found in lab.show_run(run)["findings"] if name in FLAWS else ():
        flaw = FLAWS[name]
        # The simulator stands in for the failure analyst, who can open the part.
        if performance.virtual.bench.truth.part(part_serial(name, found["socket"])).lot == flaw.mechanism:
            _analyse(performance, run, found, flaw)


def _write(performance: Performance, name: str, text: str) -> Path:
    path = performance.lab.path / "attachments" / name
    path.parent.mkdir(exist_ok=True)
    path.write_text(f"{DATA_LABEL}\n{text}", encoding="utf-8")
    return path


def _analyse(performance: Performance, run: int, found: RunFinding, flaw: Flaw) -> None:
    """The reject's case stays open: what cracked its passivation is not yet known."""
    lab, serial = performance.lab, found["serial"]
    lab.record_case(run, serial, owner="analyst", note=found["reason"])
    report = _write(performance, f"analysis-{serial}.txt", f"Unit {serial}: {flaw.reason}.\n")
    lab.record_case(run, serial, state="in-analysis", note="package opened", files=report)
    lab.record_finding(run, serial, flaw.finding, flaw.reason, mechanism=flaw.mechanism)
    if flaw.finding == "set-aside":
        lab.record_case(run, serial, state="closed", conclusion=flaw.reason)
    performance.audience.say(f"    Unit {serial} is recorded as {flaw.finding}: {flaw.reason}")


def _enter_wire_pull(performance: Performance) -> None:
    lab, luck = performance.lab, random.Random(performance.virtual.bench.spec.seed)
    weakest_gf = [round(luck.uniform(5, 8), 1) for _ in range(5)]
    lines = "".join(f"{unit},{gf}\n" for unit, gf in enumerate(weakest_gf, 1))
    added = lab.add_outside_result(
        NAME,
        WIRE_PULL,
        lot=LOTS[0],
        units=len(weakest_gf),
        rejects=sum(gf < LEAST_PULL_GF for gf in weakest_gf),
        source="the assembly site",
        done_on=performance.virtual.clock.now().date(),
        files=_write(performance, "wire-pull.csv", f"unit,weakest_bond_gf\n{lines}"),
    )
    performance.audience.say(
        f"{WIRE_PULL}, from {added['source']}: {added['rejects']} of {added['units']} rejected"
    )


def _play(performance: Performance) -> StudyOutcome:
    folder, audience = performance.lab.path / "qualifications", performance.audience
    folder.mkdir()
    (folder / f"{NAME}.toml").write_text(tomli_w.dumps(_qualification()), encoding="utf-8")
    for name in TESTS:
        _empty_board(performance, name)
    for name in TESTS:
        _run_test(performance, name)
    _enter_wire_pull(performance)
    matrix = performance.lab.show_qualification(NAME)
    table = matrix_table(matrix)
    audience.table(table.title, table.headers, table.cells())
    for line in matrix_remarks(matrix):
        audience.say(line)
    return {"qualification": matrix}


STUDY = Study(
    "Seven runs of a qualification, with far fewer units and cycles than a standard asks for",
    2500,
    _lab,
    _play,
    ("qualification show", "case list", "run show 5", "fit --test htol", "serve"),
)
