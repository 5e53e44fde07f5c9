"""Wording that several sections share."""

import re
from collections.abc import Iterable

from harness.answers.fit import FitResult, LabFit
from harness.formats import amount, cell_name, celsius, hours, power_of_ten
from harness.reports.run_record import CellRecord, Departure, Point, RunRecord

_TEST_NAMES = {
    "bake": "high-temperature storage",
    "htol": "high-temperature operating life",
    "htrb": "high-temperature reverse bias",
    "ltol": "low-temperature operating life",
    "elfr": "early-life failure rate",
    "thb": "temperature, humidity and bias",
    "hast": "highly accelerated stress",
    "uhast": "unbiased highly accelerated stress",
    "cycling": "temperature cycling",
    "endurance": "write/erase endurance",
    "retention": "data retention",
}
_ACRONYMS = {
    name: name.upper() for name in ("htol", "ltol", "elfr", "thb", "hast", "htsl", "htrb", "htgb")
} | {"uhast": "uHAST"}

_OPTIONS_IN_WORDS = {
    r"^--distribution (\w+)": r"The \1 distribution",
    r"(?<=needs |. and )--use-(\w+)": r"a \1 of use",
}


def short_test(test: str) -> str:
    return _ACRONYMS.get(test) or capitalised(test)


def long_test(test: str) -> str:
    name = capitalised(_TEST_NAMES.get(test, ""))
    return f"{name} ({_ACRONYMS[test]})" if name and test in _ACRONYMS else name or short_test(test)


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def listed(items: Iterable[object]) -> str:
    return ", ".join(dict.fromkeys(map(str, items)))


def cell_label(record: RunRecord, name: str, stage: int | None = None) -> str:
    """A cell that the plan did not name goes by its temperature in the stage, or else in each stage."""

    def temperatures(cell: CellRecord) -> str:
        stages = cell.stages if stage is None else [cell.stages[stage]]
        return ", then ".join(
            dict.fromkeys(
                f"{amount(own.cycling.low_c)} to {celsius(own.temperature_c)}"
                if own.cycling
                else celsius(own.temperature_c)
                for own in stages
            )
        )

    cell, planned = next(
        pair for pair in zip(record.cells, record.plan.cell, strict=True) if pair[0].name == name
    )
    if planned.name:
        return cell_name(name, cell.stages[-1 if stage is None else stage].temperature_c)
    is_alike = sum(temperatures(other) == temperatures(cell) for other in record.cells) > 1
    return temperatures(cell) + f", {cell.chamber}" * is_alike


def run_status(record: RunRecord, *, in_the_past: bool = False) -> str:
    """No controller watches a view of the past, which is no interruption."""
    state = record.run.state if in_the_past else record.shown["state"]
    return {"running": "In progress", "stalled": "Interrupted"}.get(state) or capitalised(state)


def length(record: RunRecord, stage: int, value: float) -> str:
    return f"{hours(value)}\u00a0{record.unit_of(stage)}"


def point_name(record: RunRecord, point: Point) -> str:
    stages = record.cells[0].stages
    stage = f" of {stages[point.stage].test}" if len(stages) > 1 else ""
    return length(record, point.stage, point.amount) + stage


def with_minus(text: str) -> str:
    return re.sub(r"(?<!\w)-(?=\d)", "−", text)


def found_at(record: RunRecord, departure: Departure) -> str:
    """When in the stress a unit was found failed, which need not be at a read."""
    found, point = departure.found, departure.point
    if found.is_after_the_end:
        return f"after {point_name(record, point)}"
    if found.amount is None:
        return "before " * (not found.is_at_read) + point_name(record, point)
    return point_name(record, point._replace(amount=found.amount))


def stress(cell: CellRecord, number: int) -> str:
    return re.sub(r" (?=(°C|V|A)\b)", "\u00a0", with_minus(cell.stages[number].condition_on(cell.rails_v)))


def use_condition(fit: LabFit, result: FitResult) -> str:
    steps = " and ".join(
        f"{amount(100 * s['share'])} % at {celsius(s['temperature_c'])}" for s in fit["profile"]
    )
    parts = [steps or celsius(result["use_temperature_c"])]
    if fit["use_voltage_v"] and (fit["gamma_per_v"] or any(m["gamma_per_v"] for m in result["mechanisms"])):
        parts.append(f"{fit['use_voltage_v']:g}\u00a0V")
    if fit["humidity_exponent"]:
        parts.append(f"{fit['use_humidity_percent']:g}\u00a0% RH")
    return ", ".join(parts)


def for_the_reader(warnings: Iterable[str]) -> list[str]:
    """Without the clauses that tell the report's author which option or key to change."""
    notes = []
    for warning in warnings:
        for option, words in _OPTIONS_IN_WORDS.items():
            warning = re.sub(option, words, warning)
        clauses = re.split(r"(?<=[.;]) ", warning)
        if kept := " ".join(clause for clause in clauses if not re.search(r"(^| )--[a-z]|`\w+`", clause)):
            notes.append(with_powers_of_ten(kept.rstrip(";.") + "."))
    return list(dict.fromkeys(notes))


def with_powers_of_ten(text: str) -> str:
    """Rewrites 2.4e+09 as it would be printed."""
    return re.sub(r"(?<=\d)e([+-]\d\d+)\b", lambda found: f"\u00a0×\u00a0{power_of_ten(int(found[1]))}", text)
