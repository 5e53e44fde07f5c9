"""What a plan would do and show, before it is started."""

from harness.answers.plans import CleanRun, PlannedCell
from harness.reliability import Exposure, Mechanism, UseCondition, fit_upper_bound
from harness.workspace.plan_file import PlanFile
from sequences.config.bench import Bench, Wiring
from sequences.config.program import StageProgram, cell_names, compile_cell


def describe_cells(file: PlanFile, bench: Bench) -> list[PlannedCell]:
    return [
        {
            "name": name,
            "chamber": cell.chamber,
            "boards": list(dict.fromkeys(lot.board for lot in cell.lots)),
            "units": sum(lot.count for lot in cell.lots),
            "stages": [
                {
                    "test": stage.test,
                    "condition": stage.condition_on(
                        {rail.name: rail.voltage_v for rail in bench.board[cell.lots[0].board].rail}
                    ),
                    "counted_in": "hours" if stage.counted_in == "hours" else "cycles",
                    "read_points": list(stage.points),
                }
                for stage in compile_cell(file.plan, cell, file.attachments)
            ],
        }
        for name, cell in zip(cell_names(file.plan), file.plan.cell, strict=True)
    ]


def _one_hour(stage: StageProgram, board: Wiring) -> Exposure:
    """As `fit` will count it: cycled bias is partly at its voltage, and partly at 0 V.

    A constant current has no stress voltage.
    """
    if (bias := stage.bias) is None or bias.current_a:
        return Exposure.of(1.0, stage.nominal_c, None, stage.humidity_percent)
    on = bias.on_minutes / (bias.on_minutes + bias.off_minutes) if bias.mode == "cycled" else 1.0
    volts = stage.stress_voltage_v(board, board.rail[0])
    return Exposure.of([on, 1 - on], stage.nominal_c, [volts, 0 if on < 1 else volts], stage.humidity_percent)


def forecast_fit(file: PlanFile, bench: Bench) -> list[CleanRun]:
    """The bound that each kind of test in the plan would show at its set points, if no unit fails.

    A damp test with no humidity model has none, nor has a test that is milder than use, such as a cold one.
    """
    plan, analysis = file.plan, file.plan.analysis
    mechanism = Mechanism(analysis.ea_ev, analysis.gamma_per_v or 0, analysis.humidity_exponent or 0)
    use = UseCondition(analysis.use_temperature_c, analysis.use_voltage_v, analysis.use_humidity_percent)
    device_hours: dict[str, float] = {}
    for cell in plan.cell:
        for stage in compile_cell(plan, cell, file.attachments):
            if stage.counted_in != "hours" or (stage.humidity_percent and not analysis.humidity_exponent):
                continue
            for lot in cell.lots:
                factor = _one_hour(stage, bench.board[lot.board]).equivalent_hours(mechanism, use)
                if factor >= 1:
                    hours = lot.count * stage.points[-1] * factor
                    device_hours[stage.test] = device_hours.get(stage.test, 0.0) + hours
    return [
        {
            "test": test,
            "ea_ev": analysis.ea_ev,
            "use_temperature_c": analysis.use_temperature_c,
            "confidence": analysis.confidence,
            "fit": float(fit_upper_bound(hours, 0, analysis.confidence)),
        }
        for test, hours in device_hours.items()
    ]
