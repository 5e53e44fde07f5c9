"""What was planned, on which units, and with which instruments."""

from collections import defaultdict
from collections.abc import Iterator

from harness.formats import amount, celsius, counted, figure, hours, series, utc_day
from harness.reports import phrases
from harness.reports.content import Block, Facts
from harness.reports.evidence import Evidence
from harness.reports.run_record import RunRecord
from harness.views.table import text_table
from sequences.config.limits import Limits, Range
from sequences.config.plan import MEMORY_CHECK, Plan, ReadoutSettings
from sequences.config.program import Band, StageProgram
from sequences.config.stress import CONTROLLER_DRIVES, PART_DRIVES

# What each kind of test does, and the standard that is usually cited for it.
_PROCEDURES = {
    "bake": ("Storage at high temperature", "JESD22-A103"),
    "htsl": ("Storage at high temperature", "JESD22-A103"),
    "htol": ("Operation at high temperature", "JESD22-A108"),
    "burn-in": ("Operation at high temperature, to screen out early failures", ""),
    "ltol": ("Operation at low temperature", "JESD22-A108"),
    "elfr": ("A short operation at high temperature, to find early failures", "JESD22-A108"),
    "thb": ("Steady heat and humidity", "JESD22-A101"),
    "hast": ("Heat and humidity above 100 °C", "JESD22-A110"),
    "uhast": ("Heat and humidity above 100 °C", "JESD22-A118"),
    "autoclave": ("Saturated steam", "JESD22-A102"),
    "htrb": ("Blocking a voltage at high temperature", "JESD22-A108"),
    "cycling": ("Cycles between two temperatures, with a soak at each", "JESD22-A104"),
    "endurance": ("Repeated writing and verifying of the memory", "JESD22-A117"),
    "retention": ("Storage of written data at high temperature", "JESD22-A117"),
}


def blocks(evidence: Evidence) -> Iterator[Block]:
    if not evidence.runs:
        return
    yield Facts(list(_merged_facts(evidence.runs)))
    yield text_table(
        "Methods",
        ("Run", "Test", "Method", "Procedure", "Begun", "Ended"),
        [row for record in evidence.runs for row in _method_rows(record)],
        "llllll",
        note="The dates are the run's. A comparable standard is named as a guide, and no conformance to it "
        "is claimed.",
    ).without(*evidence.needless_columns)
    staged = any(len(record.plan.stages) > 1 for record in evidence.runs)
    yield text_table(
        "Stress conditions",
        ("Run", "Test", "Cell", "Chamber", "Stress", "Tolerance", "Read points"),
        [row for record in evidence.runs for row in _cell_rows(record)],
        "lllllll",
    ).without(*evidence.needless_columns, *["Test"] * (len(evidence.runs) == 1 and not staged))
    origins = evidence.lot_origins
    yield text_table(
        "Lots",
        ("Lot", "Part", "Package", "Wafer lot", "Date code"),
        [(lot, part, *(own or "Not stated" for own in origin)) for (part, lot), origin in origins.items()],
    )
    yield text_table(
        "Samples",
        ("Run", "Lot", "Cell", "Board", "Units", "First serial number", "Last serial number"),
        [row for record in evidence.runs for row in _sample_rows(record)],
        "llllrll",
    ).without(*evidence.needless_columns)


def _method_rows(record: RunRecord) -> Iterator[tuple[str, ...]]:
    for keys, stage in zip(record.plan.stages, record.cells[0].stages, strict=True):
        procedure, standard = _PROCEDURES.get(stage.test, ("Stress as in the table below", ""))
        yield (
            str(record.run.id),
            phrases.short_test(stage.test),
            keys.method or "The lab's plan" + f"; compare {standard}" * bool(standard),
            f"{procedure}, {f'under {stage.bias.mode} bias' if stage.bias else 'without bias'}",
            utc_day(record.run.started_at),
            utc_day(record.run.ended_at) if record.run.ended_at else "Not yet",
        )


def _merged_facts(records: list[RunRecord]) -> Iterator[tuple[str, str]]:
    """What the runs have in common is said once."""
    runs_of = defaultdict[str, dict[str, list[int]]](dict)
    for record in records:
        for name, text in _facts(record):
            runs_of[name].setdefault(text, []).append(record.run.id)
    for name, texts in runs_of.items():
        lines = [
            text if len(texts) == 1 else f"{text} (run{'s' * (len(runs) > 1)} {phrases.listed(runs)})"
            for text, runs in texts.items()
            if text
        ]
        if lines:
            yield name, "\n".join(lines)


def _facts(record: RunRecord) -> Iterator[tuple[str, str]]:
    plan, readout = record.plan, record.plan.readout
    memory, numbers = (
        plan.part.memory_under_test,
        dict.fromkeys(plan.part_number_of(lot.name) for lot in plan.lots),
    )
    tested = (
        f"{plan.part.memory} memory" if plan.part.memory else f"{memory.name} under test" if memory else ""
    )
    yield "Part", phrases.listed(numbers) + f", with {tested}" * bool(tested)
    patterns = [stage.image or stage.pattern for stage in plan.stages]
    yield "Data pattern", ", then ".join(filter(None, patterns))
    how = "In the chamber" if readout.mode == "automatic" else "By an operator, on a bench fixture"
    window = f", within {hours(readout.window_hours)} h of the end of stress" if readout.window_hours else ""
    changed = [key for own in record.shown["amendments"] for key in own["changes"]]
    amended = ", as first planned. See the amendments" * any(key.startswith("readout.") for key in changed)
    where = (
        "under stress" if readout.at_stress else f"at {phrases.listed(map(celsius, readout.temperatures_c))}"
    )
    yield "Readout", f"{how}, {where}{window}{amended}"
    yield from _stress_facts(record)
    criteria = ["It cannot be read, with the fixture ruled out"]
    criteria += [_memory_criterion(readout)] * checks_memory(record)
    criteria += dict.fromkeys(_parameter_criteria(plan))
    criteria += ["its self-test fails"] * bool(plan.part.serial) + ["the lab's procedure rejects it"] * bool(
        plan.part.procedure
    )
    criteria += ["the lab's own check rejects it"] if readout.python_check else []
    yield "A unit fails if", "; or ".join(criteria)
    has_controls = any(seat.control for seat in record.seats)
    yield (
        "Control units",
        "Read with the others to prove the fixture, and counted in no result" * has_controls,
    )


def _memory_criterion(readout: ReadoutSettings) -> str:
    if not readout.allowed_bit_errors:
        return "any bit differs from the reference read"
    where = f" in any {readout.allowance_bytes} bytes" if readout.allowance_bytes else ""
    return f"more than {counted(readout.allowed_bit_errors, 'bit')} differ{where}"


def _parameter_criteria(plan: Plan) -> Iterator[str]:
    """A limit is said with its lot and temperature only where those matter."""
    lots, temperatures_c = list(dict.fromkeys(lot.name for lot in plan.lots)), plan.readout.temperatures_c
    for name in plan.every_limit:
        texts = {
            (lot, sweep): _limits(plan.limits_for(lot, sweep).get(name, Limits()))
            for lot in lots
            for sweep in range(len(temperatures_c))
        }
        by_lot = any(text != texts[lots[0], sweep] for (_, sweep), text in texts.items())
        by_heat = any(text != texts[lot, 0] for (lot, _), text in texts.items())
        for (lot, sweep), text in texts.items():
            if text:
                yield (
                    f"{name} {text}"
                    + f" in lot {lot}" * by_lot
                    + f" at {celsius(temperatures_c[sweep])}" * by_heat
                )
    for watch in (stage.watch for stage in plan.stages if stage.watch):
        for name in watch.parameters:
            of_lots = {lot: _limits(plan.watch_limits_for(watch, lot).get(name, Limits())) for lot in lots}
            by_lot = len(set(of_lots.values())) > 1
            for lot, text in list(of_lots.items())[: None if by_lot else 1]:
                if text:
                    yield f"{name} {text} under stress" + f" in lot {lot}" * by_lot


def _stress_facts(record: RunRecord) -> Iterator[tuple[str, str]]:
    watched, duties, gates = [], [], list[str]()
    for stage in record.plan.stages:
        if watch := stage.watch:
            what = phrases.listed([*watch.parameters, *["self-test"] * watch.self_test])
            watched.append(f"Each unit's {what}, every {watch.period_s:g} s")
        gates += stage.condition or ()
        if stage.bias and stage.bias.mode == "dynamic":
            duties.append(_duty(record, stage.bias.driven_by))
    yield "Watched under stress", "; ".join(dict.fromkeys(watched))
    yield "Dynamic bias", "; ".join(dict.fromkeys(duties))
    yield "Hours also depend on", phrases.listed(dict.fromkeys(gates)) if gates else ""


def _duty(record: RunRecord, driven_by: str) -> str:
    if driven_by == PART_DRIVES:
        return "The parts run their own software throughout, and report"
    if driven_by != CONTROLLER_DRIVES:
        return f"From an outside stimulus, for every hour that is counted, as {driven_by} shows"
    duties = [point.exercise_duty for point in record.reads if point.exercise_duty]
    measured = f", each for at least {figure(100 * min(duties), 2)} % of the time" if duties else ""
    return f"The controller exercises the units in turn{measured}"


def checks_memory(record: RunRecord) -> bool:
    return record.plan.part.memory_under_test is not None and MEMORY_CHECK in record.plan.readout.checks


def _limits(limits: Range) -> str:
    forms = (
        ("is below {:,.10g}", limits.min),
        ("is above {:,.10g}", limits.max),
        ("drifts by more than {:g}", getattr(limits, "max_drift", None)),
        ("drifts by more than {:g} %", getattr(limits, "max_drift_percent", None)),
    )
    return " or ".join(form.format(value) for form, value in forms if value is not None)


def _tolerance(stage: StageProgram) -> str:
    damp = stage.humidity_band and Band(max(stage.humidity_band.low, 0), min(stage.humidity_band.high, 100))
    bands = [(stage.cold_band_c, "°C"), (stage.band_c, "°C"), (damp, "% RH")]
    return "\n".join(f"{amount(band.low)} to {amount(band.high)}\u00a0{unit}" for band, unit in bands if band)


def _cell_rows(record: RunRecord) -> list[tuple[str, ...]]:
    return [
        (
            str(record.run.id),
            phrases.short_test(stage.test),
            phrases.cell_label(record, cell.name, number),
            cell.chamber,
            phrases.stress(cell, number),
            _tolerance(stage),
            series(cell.read_points[number], " · ", hours) + f"\u00a0{record.unit_of(number)}",
        )
        for cell in record.cells
        for number, stage in enumerate(cell.stages)
    ]


def _sample_rows(record: RunRecord) -> list[tuple[str, ...]]:
    serials = defaultdict[tuple[str, str, str], list[str]](list)
    for seat in record.seats:
        if not seat.control:
            serials[seat.lot, seat.cell, seat.board].append(seat.serial)
    return [
        (str(record.run.id), lot, phrases.cell_label(record, cell), board, f"{len(own):,}", own[0], own[-1])
        for (lot, cell, board), own in serials.items()
    ]


def instruments(evidence: Evidence) -> Iterator[Block]:
    runs_of = defaultdict[tuple[str, ...], list[int]](list)
    for record in evidence.runs:
        last_used = (record.run.ended_at or evidence.as_of or evidence.at).date()
        for row in record.instruments:
            due = row.calibration_due
            calibration = "Not recorded" if due is None else f"{due}" + " (lapsed)" * (due < last_used)
            identity = (row.name, f"{row.maker} {row.model}".strip(), row.serial_number, row.firmware)
            runs_of[*identity, calibration].append(record.run.id)
    if not runs_of:
        return
    rows = [(*instrument, phrases.listed(runs)) for instrument, runs in runs_of.items()]
    lapsed = [row for row in rows if row[4].endswith("(lapsed)")]
    table = text_table(
        "Instruments, as recorded when each run started",
        ("Name", "Maker and model", "Serial number", "Firmware", "Calibration due", "Runs"),
        rows,
        "llllll",
        note="Lapsed: the date passed before the run ended, and no later calibration is on its record."
        * bool(lapsed),
        is_strong=lambda row, column: column.key == "Calibration due" and row in lapsed,
    )
    yield table if len(evidence.runs) > 1 else table.without("Runs")
