"""A parameter of one unit, as it was watched under stress."""

from harness.answers.runs import UnitTrace
from harness.charts.axes import linear_axis
from harness.charts.chart import Chart, Rows, pour, series_name
from harness.charts.drift_curves import NEAR_TIMES, unit_of
from harness.formats import figure, hours


def traces(unit: UnitTrace) -> list[Chart]:
    from harness.charts import definitions

    charts = []
    for trace in (trace for trace in unit["traces"] if trace["values"]):
        values, staged = trace["values"], len(set(trace["stages"])) > 1
        lines: Rows = [
            {"series": series_name(unit["serial"], f"stage {stage + 1}" * staged), "x": at, "y": value}
            for stage, at, value in zip(trace["stages"], trace["hours"], values, strict=True)
        ]
        low, high = min(values), max(values)
        limits = [limit for limit in (trace["min"], trace["max"]) if limit is not None]
        near = [limit for limit in limits if max(limit - high, low - limit) <= NEAR_TIMES * (high - low)]
        last = lines[-1] | {"tip": f"{figure(values[-1], 6)} at {hours(trace['hours'][-1])} h"}
        caption = "The dot is the last reading."
        if (step := trace["every_nth_round"]) > 1:
            caption += f" One round in {step} is drawn, and every round just before a fault."
        caption += "".join(
            f" The limit of {figure(far)} is off the scale." for far in limits if far not in near
        )
        unit_name = unit_of(trace["parameter"])
        data: dict[str, Rows] = {
            "peers": [],
            "limits": [{"y": y} for y in near],
            "lines": lines,
            "marks": [last],
        }
        spec = pour(
            definitions.drift("Value" + (f" ({unit_name})" if unit_name else "")),
            data,
            x=linear_axis([0, *trace["hours"]], tight=True),
            y=linear_axis([*values, *near]),
        )
        charts.append(
            Chart(series_name(f"{trace['parameter']} under stress", f"unit {unit['serial']}"), caption, spec)
        )
    return charts
