"""A parameter's drift with stress time: a lot, or one unit among its peers."""

import math

from harness.answers.drift import DriftGroup, DriftUnit, Limits
from harness.charts.axes import linear_axis
from harness.charts.chart import Chart, Rows, pour, series_name
from harness.formats import figure, hours

MOST_PEERS = 150
MOST_STRAYS = 5
# A limit further away than this many times the largest change would flatten every curve.
NEAR_TIMES = 5
_STEPS = 40
_UNITS = {
    "hz": "Hz",
    "v": "V",
    "mv": "mV",
    "a": "A",
    "ma": "mA",
    "ua": "µA",
    "na": "nA",
    "ohm": "Ω",
    "c": "°C",
}


def unit_of(parameter: str) -> str | None:
    return _UNITS.get(parameter.rpartition("_")[2].lower())


def drift(group: DriftGroup, serial: str | None = None) -> Chart | None:
    from harness.charts import definitions

    units = [unit for unit in group["units"] if len(unit["hours"]) > 1]
    chosen = next((unit for unit in units if unit["serial"] == serial), None)
    if not units or (serial is not None and chosen is None):
        return None
    # The furthest either way are always among them.
    ranked = sorted(units, key=lambda unit: unit["change"])
    drawn = [*ranked[:-1][:: len(ranked) // MOST_PEERS + 1], ranked[-1]]
    peers = [row | {"unit": number} for number, unit in enumerate(drawn) for row in _changes(unit)]
    lines: Rows = [
        {"series": "Lot median", "x": at["hours"], "y": at["median_change"]} for at in group["read_points"]
    ]
    if chosen:
        marks = [row | {"tip": f"{figure(row['y'], 4)} at {hours(row['x'])} h"} for row in _changes(chosen)]
        lines += _fitted(chosen, group["model"]) or [row | {"series": series_name(serial)} for row in marks]
    else:
        marks = []
        strays = sorted((unit for unit in units if unit["strays"]), key=lambda u: -abs(u["stray_score"] or 0))
        for unit in strays[:MOST_STRAYS]:
            lines += [row | {"series": series_name(unit["serial"], "strays")} for row in _changes(unit)]
    changes = [row["y"] for row in peers + lines + marks]
    limits = _limits(group["limits"], chosen or ranked[len(ranked) // 2], own=chosen is not None)
    near = [limit for limit in limits if abs(limit) <= NEAR_TIMES * max(map(abs, changes))]
    unit_name = unit_of(group["parameter"])
    caption = (
        "Grey lines are the lot's units, each from its first read."
        + " Dots are this unit's reads." * bool(chosen)
    )
    if limits and not near:
        caption += f" The nearest limit, a change of {figure(min(map(abs, limits)))}, is off the scale."
    return Chart(
        series_name(
            f"Drift of {group['parameter']}",
            f"unit {serial}" if chosen else _where(group),
        ),
        caption,
        pour(
            definitions.drift("Change" + (f" ({unit_name})" if unit_name else "")),
            {"peers": peers, "limits": [{"y": limit} for limit in near], "lines": lines, "marks": marks},
            x=linear_axis((row["x"] for row in peers + lines), tight=True),
            y=linear_axis(changes + [1.15 * limit for limit in near]),
        ),
    )


def _where(group: DriftGroup) -> str:
    return series_name(group["lot"] and f"lot {group['lot']}", group["cell"] and f"cell {group['cell']}")


def drift_spread(group: DriftGroup) -> Chart | None:
    from harness.charts import definitions

    reads = [
        (at, at["mean"] or 0, at["standard_deviation"] or 0) for at in group["read_points"] if at["units"] > 1
    ]
    if len(reads) < 2:
        return None
    lines: Rows = [
        {"series": name, "x": at["hours"], "y": mean + times * deviation, "tip": f"Cpk {figure(at['cpk'])}"}
        for name, times in (("Mean", 0), ("Mean + 3σ", 3), ("Mean − 3σ", -3))
        for at, mean, deviation in reads
    ]
    heights, limits = [row["y"] for row in lines], group["limits"]
    reach = NEAR_TIMES * (max(heights) - min(heights))
    for name, limit in (("Lower limit", limits["minimum"]), ("Upper limit", limits["maximum"])):
        if limit is not None and min(heights) - reach <= limit <= max(heights) + reach:
            lines += [
                {"series": name, "x": reads[end][0]["hours"], "y": limit, "tip": figure(limit)}
                for end in (0, -1)
            ]
    unit_name = unit_of(group["parameter"])
    return Chart(
        series_name(f"Mean and spread of {group['parameter']}", _where(group)),
        "Of the units that were read at each read point.",
        pour(
            definitions.curves(
                "Stress time (h)", "Value" + (f" ({unit_name})" if unit_name else ""), "linear"
            ),
            {"lines": lines},
            x=linear_axis((row["x"] for row in lines), tight=True),
            y=linear_axis(row["y"] for row in lines),
        ),
    )


def _changes(unit: DriftUnit) -> Rows:
    pairs = zip(unit["hours"], unit["values"], strict=True)
    return [{"x": at, "y": value - unit["values"][0]} for at, value in pairs]


def _fitted(unit: DriftUnit, model: str) -> Rows:
    import numpy as np

    from harness.reliability.drift import time_function

    if unit["offset"] is None or unit["slope"] is None:
        return []
    first = unit["hours"][0] if model != "log" else next(at for at in unit["hours"] if at > 0)
    times = first + (unit["hours"][-1] - first) * np.linspace(0, 1, _STEPS + 1) ** 2
    values = unit["offset"] + unit["slope"] * time_function(
        model, times, unit["exponent"] or unit["rate_per_hour"] or 1
    )
    return [
        {"series": series_name(unit["serial"], "fitted"), "x": at, "y": value - unit["values"][0]}
        for at, value in zip(times.tolist(), values.tolist(), strict=True)
    ]


def _limits(limits: Limits, unit: DriftUnit, *, own: bool) -> list[float]:
    """As changes. A limit on the value itself is a different change for each unit, so a lot has none."""
    from harness.reliability import DriftLimits

    first = unit["values"][0]
    applying = limits if own else limits | {"minimum": None, "maximum": None}
    return [edge - first for edge in DriftLimits(**applying).band(first) if math.isfinite(edge)]
