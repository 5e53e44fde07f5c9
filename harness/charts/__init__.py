"""One definition of each chart, for pages and for the report.

Each function takes a `Lab` document and gives a `Chart`, or None where there is nothing to draw:

    conditions(lab.run_history(run), local_time=False)   a list: a chart for each cell and quantity
    fit_by_read_point(lab.fit_history())
    fit_by_temperature(lab.fit(use_temp=CURVE_TEMPERATURES_C, confidence=(60, 90)))
    retention(the same document)
    reliability(lab.fit())                               a curve for each result
    arrhenius(lab.life())
    probability(lab.life())
    failing_in_use(lab.life())
    unit_split(the answer of `size split`)
    drift_spread(group)
    drift(group, serial=None)                            one of lab.drift()["groups"]; a lot, or a unit in it
    traces(lab.unit_trace(run, serial))                  a list: a chart for each watched parameter
    bathtub(lab.predict(part, curve=400))

A `Chart` has a `title` and a `caption`, which are plain text for the page to escape and show, and a `spec`:
Vega-Lite as JSON values, as wide as its container, with its data inline. `chart.svg(width)` draws it here,
with no browser and no network; the first call in a process takes about a second.

Users' text appears only as values in the spec's `datasets` and `params`. Altair builds each definition once
in a process, so specs share their parts: change a copy.
"""

from harness.charts.bathtub_curve import bathtub
from harness.charts.chart import Chart
from harness.charts.drift_curves import drift, drift_spread
from harness.charts.life_in_use import failing_in_use, unit_split
from harness.charts.life_plots import arrhenius, probability
from harness.charts.rates import (
    CURVE_TEMPERATURES_C,
    fit_by_read_point,
    fit_by_temperature,
    reliability,
    retention,
)
from harness.charts.run_conditions import conditions
from harness.charts.sheets import of_drift, of_life, save_sheet
from harness.charts.traces import traces

__all__ = [
    "CURVE_TEMPERATURES_C",
    "Chart",
    "arrhenius",
    "bathtub",
    "conditions",
    "drift",
    "drift_spread",
    "failing_in_use",
    "fit_by_read_point",
    "fit_by_temperature",
    "of_drift",
    "of_life",
    "probability",
    "reliability",
    "retention",
    "save_sheet",
    "traces",
    "unit_split",
]
