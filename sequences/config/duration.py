"""How long a plan should take if nothing goes wrong."""

import math
from collections.abc import Mapping

from sequences.config.bench import Bench
from sequences.config.plan import Plan
from sequences.config.program import StageProgram, compile_cell, memory_of

# Rough figures, for a finish date that is months away.
MANUAL_READOUT_S = 8 * 3600.0
UNIT_READ_S = 0.5
PAGE_WRITE_S = 0.01


def seconds_per_count(stage: StageProgram, plan: Plan, units: int, ramp_c_per_min: float) -> float:
    """For one hour or one cycle of the stage."""
    if stage.cycling and stage.cold_band_c and stage.counted_in == "cycles":
        ramp_min = (stage.band_c.centre - stage.cold_band_c.centre) / ramp_c_per_min
        return 120 * (ramp_min + stage.cycling.soak_minutes)
    if stage.endurance and (memory := memory_of(plan)):
        length = stage.endurance.length_bytes or memory.size_bytes - stage.endurance.offset
        paced_s = (stage.endurance.spread_hours or 0) * 3600 / stage.points[-1]
        return max(units * math.ceil(length / memory.page_bytes) * PAGE_WRITE_S, paced_s)
    return 3600


def expected_seconds(plan: Plan, bench: Bench, attachments: Mapping[str, str]) -> float:
    """The longest of the cells."""
    readout, longest_s = plan.readout, 0.0
    for cell in plan.cell:
        chamber, units = bench.chamber[cell.chamber], sum(lot.count for lot in cell.lots)
        rate = min(
            filter(None, (chamber.ramp_c_per_min, chamber.max_ramp_c_per_min, cell.max_ramp_c_per_min))
        )
        if readout.mode == "manual":
            read_s = MANUAL_READOUT_S
        else:
            detours_c = sum(abs(value_c - readout.rest_c) for value_c in readout.temperatures_c)
            read_s = (units * UNIT_READ_S + readout.settle_s) * len(
                readout.temperatures_c
            ) + 120 * detours_c / rate
        total_s = 0.0
        for stage in compile_cell(plan, cell, attachments):
            round_trip_s = 120 * abs(stage.temperature_c - readout.rest_c) / rate
            total_s += stage.points[-1] * seconds_per_count(stage, plan, units, rate)
            if readout.at_stress:
                total_s += 2 * read_s + round_trip_s
            else:
                total_s += (
                    len(stage.points) * read_s + sum(point > 0 for point in stage.points) * round_trip_s
                )
        longest_s = max(longest_s, total_s)
    return longest_s
