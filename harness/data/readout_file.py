"""Each unit's results, from a file whose columns have their roles."""

import difflib
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from harness.data.readout_columns import check_unit, is_repeat
from harness.data.readout_results import Result
from harness.data.readout_temperatures import take_temperatures
from harness.data.readout_verdicts import (
    Verdict,
    ask_about,
    read_verdicts,
    settle_blanks,
    settle_lines_outside,
)
from harness.files.datalogs import words
from harness.files.datalogs.model import Field, text_of
from harness.files.datalogs.reading import IGNORE, Reading, listed, option
from harness.files.datalogs.values import (
    Marked,
    converted,
    is_numeric,
    is_outside,
    number_of,
    read_value,
    read_values,
    unit_in_cells,
)
from harness.files.tables.declarations import CellError
from harness.files.tables.numbers import BLANKS
from harness.files.tables.units import declared_unit, unit_like
from harness.files.text import quoted
from harness.formats import one_line
from sequences.config.limits import Limits
from sequences.config.plan import Plan

AS_WRITTEN = "none"


def read_results(
    reading: Reading, serials: list[str], plan: Plan, lots: Mapping[str, str], temperature_c: float | None
) -> list[Result]:
    """One for each row. `lots` is by serial number, and `temperature_c` the user's word for the read's."""
    readout = plan.readout
    datalog, verdicts = reading.datalog, read_verdicts(reading)
    results = [
        Result(serial, datalog.place(row), says_pass=verdict.says_pass, failures=verdict.failures)
        for row, (serial, verdict) in enumerate(zip(serials, verdicts, strict=True))
    ]
    take_temperatures(reading, results, readout, temperature_c)
    sweeps: dict[float | None, int] = {value_c: sweep for sweep, value_c in enumerate(readout.temperatures_c)}
    for result in results:
        result.limits = plan.limits_for(lots.get(result.serial, ""), sweeps.get(result.temperature_c, 0))
    # In a long table a verdict is its test's, and goes when the test is left out.
    for own in (*reading.having(IGNORE), *reading.having("information")) if reading.having("test") else ():
        for row in own.rows or ():
            results[row].failures = []
    passed = {row for row, result in enumerate(results) if result.says_pass and not result.failures}
    for own in datalog.fields:
        role = reading.roles.get(own, IGNORE)
        if role in readout.parameters:
            _take_check(reading, own, results)
        elif role in ("measurement", "information"):
            _take_kept(reading, own, results, passed, verdicts)
        elif role == "read-point":
            for row, value in _in_unit(reading, own, "h" if "cycle" not in own.name.lower() else ""):
                results[row].planned = number_of(value)
        elif role in ("fixture", "note", "memory") or (role == "bin" and own.origin == "record"):
            for result, text in zip(results, datalog.texts(own), strict=True):
                _take_text(result, role, text)
    for row, (result, verdict) in enumerate(zip(results, verdicts, strict=True)):
        if result.checks or result.memory_hex or result.says_pass:
            settle_blanks(reading, row, verdict, result)
        if verdict.unclear and not result.is_bad():
            ask_about(reading, row, verdict)
    bad = {result.serial for result in results if result.is_bad()}
    settle_lines_outside(reading, results, bad)
    _ask_about_repeats(reading, results, plan.every_limit, bad)
    _ask_for_missing_checks(reading, results, plan)
    return results


def _take_text(result: Result, role: str, text: str) -> None:
    if role == "fixture":
        result.fixture = one_line(text) or None
    elif role == "memory":
        result.memory_hex = re.sub(r"^0x|\s", "", text) or None
    elif role == "bin":
        result.bin = text
    elif text:
        result.notes.append(text)


def _own_unit(reading: Reading, own: Field, wanted: str) -> str | None:
    """The unit that a field's numbers are in, or None with a question."""
    unit, say = reading.unit_of(own), f"Say {option('unit', own, 'UNIT')}"
    if unit == AS_WRITTEN:
        return wanted
    known, needed = declared_unit(unit), declared_unit(wanted)
    if own.doubt and own not in reading.units:
        reading.ask(own, f"{own.doubt}, so its values can be read in two ways. {say}, as they are written.")
    elif known and needed and known.quantity != needed.quantity:
        reading.ask(own, f"it is in {quoted(unit)}, unlike {reading.roles[own]}. {say} if that is a slip.")
    elif known and not needed and known.scale != 1 and known.quantity != "share":
        reading.ask(
            own,
            f"it is in {unit}, and the name {reading.roles[own]} gives no unit. "
            f"To take the numbers as they are written, say {option('unit', own, AS_WRITTEN)}.",
        )
    else:
        return unit or wanted
    return None


def _in_unit(reading: Reading, own: Field, wanted: str) -> Iterator[tuple[int, Any]]:
    if (unit := _own_unit(reading, own, wanted)) is not None:
        for row, value in reading.datalog.spread(own, read_values(reading, own, unit)):
            yield row, converted(value, unit, wanted)


def _failed_by_file(reading: Reading, own: Field, values: list[Any], unit: str) -> dict[int, str]:
    """By row, from the tester's flags, the marks in cells, and the file's own limits."""
    failed = dict.fromkeys(own.failed_rows, own.name)
    low = high = None
    try:
        low, high = (
            number_of(read_value(cell, unit, reading.decimal_mark(own))) for cell in (own.low, own.high)
        )
    except CellError as error:
        reading.ask(own, f"its limit: {error}")
    if low == high == 0:  # so many testers say "none"
        low = high = None
    if low is not None or high is not None or Marked in set(map(type, values)):
        for row, value in reading.datalog.spread(own, values):
            if (isinstance(value, Marked) and value.mark == "fail") or is_outside(value, low, high):
                shown = value.text if isinstance(value, Marked) else f"{value:.9g}"
                failed[row] = f"{own.name} is {shown}{', outside the limits in its file' * own.has_limits}"
    return failed


def _take_check(reading: Reading, own: Field, results: list[Result]) -> None:
    check = reading.roles[own]
    wanted = check_unit(check)
    if (unit := _own_unit(reading, own, wanted)) is None:
        return
    remarks, numbers = list[str](), list[float]()
    if (
        wanted
        and not reading.unit_of(own)
        and not unit_in_cells(own)
        and words.key(own.name) != words.key(check)
    ):
        remarks.append("no unit is given, so the check's own is taken")
    values = read_values(reading, own, unit)
    for row, cause in _failed_by_file(reading, own, values, unit).items():
        results[row].failures.append(cause)
    for row, written in reading.datalog.spread(own, values):
        value, result = converted(written, unit, wanted), results[row]
        if isinstance(value, Marked) and value.mark in ("<", ">", "range"):
            limits = result.limits.get(check, Limits())
            has_drift = limits.max_drift is not None or limits.max_drift_percent is not None
            is_open = value.mark == "range" or (has_drift and value.mark == ">")
            is_bad = is_open or is_outside(value, limits.min, limits.max)
            (result.failures if is_bad else result.notes).append(f"{own.name} is {value.text}, out of range")
        if (number := number_of(value)) is not None:
            result.checks.setdefault(check, []).append(number)
            numbers.append(number)
    # A wrong unit or decimal mark may fail nothing, and shows only in the values.
    if numbers:
        remarks.append(
            " to ".join(dict.fromkeys(f"{pick(numbers):.6g}" for pick in (min, max))) + f" as {check}"
        )
    reading.remarks[own] = "; ".join(remarks)


def _take_kept(
    reading: Reading, own: Field, results: list[Result], passed: set[int], verdicts: list[Verdict]
) -> None:
    unit = reading.unit_of(own) or (unit_in_cells(own) if reading.datalog.retests is None else "")
    is_judged = reading.roles[own] == "measurement"
    values = read_values(reading, own, unit, strict=is_judged and own.has_limits)
    for row, cause in _failed_by_file(reading, own, values, unit).items() if is_judged else ():
        results[row].failures.append(cause)
        if row in passed and own not in reading.chosen:
            reading.ask(
                own,
                f"this test fails unit {results[row].serial}, and the file's verdict is a pass. Say "
                f"{option('column', own, 'measurement')} if it counts, or "
                f"{option('column', own, 'information')}.",
                row,
            )
    is_named = own.origin == "column" and (not unit or unit == words.split_header(own.name)[1])
    label = one_line(own.name if is_named or not unit else f"{own.name} ({unit})")[:200]
    for row, value in reading.datalog.spread(own, values):
        if type(value) is float:
            results[row].kept[label] = value
        elif value is not None and value.mark in ("<", ">", "range"):
            results[row].notes.append(f"{own.name} is {value.text}")
    if reading.datalog.retests is None and None in values:
        for row, (value, cell) in reading.datalog.spread(own, zip(values, own.cells, strict=True)):
            if value is None and (text := text_of(cell)).lower() not in BLANKS:
                is_doubtful = is_judged and row not in passed
                fails = is_doubtful and own in reading.chosen and is_numeric(own)
                (results[row].failures if fails else results[row].notes).append(f"{own.name} is {text}")
                verdicts[row].unclear += [(own, text)] * (is_doubtful and own not in reading.chosen)


def _ask_about_repeats(
    reading: Reading, results: list[Result], limited: Iterable[str], bad: set[str]
) -> None:
    """`Idd 2` may be another current, or Idd once more. That matters where it would fail a unit."""
    for check in limited:
        stems = {own.stem for own in reading.having(check)}
        for own in reading.having("measurement"):
            if own in reading.chosen or not any(is_repeat(own, stem) for stem in stems):
                continue
            wanted = check_unit(check)
            unit = reading.unit_of(own) or wanted
            if wanted and not unit_like(unit, declared_unit(wanted)):
                continue
            for row, value in reading.datalog.spread(own, read_values(reading, own, unit, strict=False)):
                serial, limits = results[row].serial, results[row].limits.get(check, Limits())
                if serial not in bad and is_outside(converted(value, unit, wanted), limits.min, limits.max):
                    either = f"{option('column', own, check)}, or {option('column', own, 'measurement')}"
                    reading.ask(
                        own, f"as a repeat of {check} it would fail unit {serial}. Say {either}.", row
                    )
                    break


def _ask_for_missing_checks(reading: Reading, results: Sequence[Result], plan: Plan) -> None:
    spare = [own for own in reading.datalog.fields if reading.roles.get(own) == "measurement"]
    failed = {result.serial for result in results if result.failures}
    others = [result for result in results if result.serial not in failed]
    for check in plan.readout.parameters:
        if reading.having(check):
            continue
        stem = words.key(check.rpartition("_")[0] or check)

        def likeness(own: Field, stem: str = stem) -> tuple[bool, float]:
            name = words.key(own.stem)
            return stem in name, difflib.SequenceMatcher(None, stem, name).quick_ratio()

        alike = sorted(spare, key=likeness, reverse=True)
        found = f" It has {listed((own.name for own in alike), 20)}." if alike else ""
        how = f'--column "{alike[0].name if alike else "NAME"}={check}"'
        text = (
            f"no column or test is called {check}.{found} Name the one that it is, as {how} (or --parameter)."
        )
        if others and (check in plan.every_limit or not any(result.says_pass for result in others)):
            is_likely = alike and stem in words.key(alike[0].stem)
            reading.ask(alike[0] if is_likely else None, text)
        else:
            reading.notes.append(f"{reading.datalog.source}: {text}")
