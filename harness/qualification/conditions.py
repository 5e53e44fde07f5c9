"""Whether a stage of a plan stresses as a requirement asks."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from harness.qualification.file import Requirement
from sequences.config.plan import Plan
from sequences.config.program import StageProgram

ROOM_C = (15, 35)
# Bias is in these names, so a row need not ask for it.
BIAS_TESTS = ("htrb", "htgb", "h3trb")


@dataclass(frozen=True)
class Stress:
    plan: Plan
    stage: StageProgram
    voltage_v: float | None  # of the first rail


def allowed_c(row: Requirement) -> tuple[float, float]:
    """The measured temperatures at which an hour counts."""
    least, most = row.min_temperature_c, row.max_temperature_c
    return (
        -math.inf if least is None else least - row.tolerance_c,
        math.inf if most is None else most + row.tolerance_c,
    )


def shortfalls(row: Requirement, stress: Stress) -> Iterator[str]:
    stage = stress.stage
    if row.outside:
        yield "the test is done elsewhere"
        return
    if stage.counted_in != row.counted_in or bool(stage.cycling) != (row.low_c is not None):
        yield "it is another kind of stress"
        return
    if stage.cycling and row.low_c is not None and row.high_c is not None:
        if stage.cycling.low_c > row.low_c or stage.cycling.high_c < row.high_c:
            yield f"its swing does not cover {row.low_c:g} to {row.high_c:g} °C"
        if stage.cycling.soak_minutes < (row.soak_minutes or 0):
            yield f"its soaks are shorter than {row.soak_minutes:g} min"
    else:
        yield from _temperature_shortfalls(row, stress)
    if row.humidity_percent:
        if (stage.humidity_percent or 0) < row.humidity_percent:
            yield f"it is drier than {row.humidity_percent:g} % RH"
        elif stage.humidity_band and (
            stage.humidity_band.low < row.humidity_percent - row.humidity_tolerance_percent
        ):
            yield f"it earns hours down to {stage.humidity_band.low:g} % RH"
    biased = True if row.bias is None and stage.test in BIAS_TESTS else row.bias
    if biased is not None and biased != bool(stage.bias):
        yield "it has no bias" if biased else "it is biased"
    elif row.min_voltage_v and (stress.voltage_v or 0) < row.min_voltage_v:
        yield f"its bias is below {row.min_voltage_v:g} V"
    readout = stress.plan.readout
    reads_c = [stage.temperature_c] if readout.at_stress else readout.temperatures_c
    if row.read_cold_c is not None and min(reads_c) > row.read_cold_c:
        yield f"it has no read at {row.read_cold_c:g} °C"
    if row.read_room and not any(ROOM_C[0] <= read_c <= ROOM_C[1] for read_c in reads_c):
        yield f"it has no read at room temperature, {ROOM_C[0]} to {ROOM_C[1]} °C"
    if row.read_hot_c is not None and max(reads_c) < row.read_hot_c:
        yield f"it has no read at {row.read_hot_c:g} °C"


def _temperature_shortfalls(row: Requirement, stress: Stress) -> Iterator[str]:
    stage, least, most = stress.stage, row.min_temperature_c, row.max_temperature_c
    # A junction is never cooler than the air, so each proves one limit of the other.
    if stage.bias and least is not None and stage.at_junction and not row.at_junction:
        yield "it controls the junction, and the test asks for the temperature of the air"
    if stage.bias and most is not None and row.at_junction and not stress.plan.part.theta_ja_c_per_w:
        yield "its junction temperature is not known: the plan gives no theta_ja_c_per_w"
    planned_c = stage.nominal_c if row.at_junction else stage.temperature_c
    low_c, high_c = allowed_c(row)
    if least is not None and planned_c < least:
        yield f"it is cooler than {least:g} °C"
    elif most is not None and planned_c > most:
        yield f"it is hotter than {most:g} °C"
    elif not judged_hour_by_hour(row) and (stage.band_c.low < low_c or stage.band_c.high > high_c):
        yield f"its band of {stage.band_c} °C is wider than the test's tolerance of {row.tolerance_c:g} °C"


def judged_hour_by_hour(row: Requirement) -> bool:
    """Each hour's junction temperature is stored. For the air, the plan's band is the proof."""
    return row.at_junction and row.counted_in == "hours"
