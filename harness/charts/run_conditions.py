"""A run's conditions against time, with the tolerance band, read points and uncredited spans."""

import math
from collections import defaultdict
from datetime import datetime
from typing import NamedTuple

from harness.answers.history import CellHistory, ChannelHistory, JoinedSpan, ReadPointMark, RunHistory
from harness.charts.axes import Axis, linear_axis
from harness.charts.chart import Chart, Document, Rows, pour, series_name
from harness.formats import amount, figure, hours

# As shares of the chart's width or height.
NARROWEST_SPAN = 1 / 400
LABEL_SPACING = 0.085
MARK_SPACING = 0.012
SPIKE = 0.02
DARKEST_SHADE = 0.3
OFF_V = 0.05
# Of more read points than this only the labelled ones are marked, or they would hide the readings.
MOST_READS_MARKED = 40
ROOM = {"temperature_c": 25, "humidity_percent": 40}
UNCREDITED_FILL, ACCEPTED_FILL = "#5b6773", "#2f7fd0"
_PLACES = {"temperature_c": "Chamber", "sensor_c": "Independent sensor", "humidity_percent": "Chamber"}
_QUANTITIES = {
    "temperature_c": ("Temperature", "°C"),
    "humidity_percent": ("Humidity", "% RH"),
    "voltage_v": ("Voltage", "V"),
    "current_a": ("Current", "A"),
    "condition": ("Value", ""),
}


class _Panel(NamedTuple):
    quantity: str
    at_junction: bool
    rail: str


def conditions(history: RunHistory, *, local_time: bool = False, near_band: bool = False) -> list[Chart]:
    """`near_band` leaves the way to and from room conditions off the scale, so that the tolerance shows."""
    charts = []
    for cell in history["cells"]:
        panels = defaultdict[_Panel, list[ChannelHistory]](list)
        for channel in cell["channels"]:
            name = channel["name"]
            if channel["quantity"] == "condition":
                panels[_Panel("condition", False, name.partition(".")[2])].append(channel)
            elif name != "setpoint_c" and ("." not in name or _was_on(cell, channel)):
                panels[_Panel(channel["quantity"], name == "junction_c", name.rpartition(".")[0])].append(
                    channel
                )
        order = list(_QUANTITIES)
        for panel in sorted(panels, key=lambda p: (p.rail, order.index(p.quantity), not p.at_junction)):
            charts.append(_chart(history, cell, panel, panels[panel], local_time, near_band))
    return charts


def _was_on(cell: CellHistory, of_rail: ChannelHistory) -> bool:
    """Under stress. Without bias a rail is on only for reads, unless by a fault."""
    if not cell["biased"] and not any(span["kind"] == "bias" for span in cell["spans"]):
        return False
    voltage = of_rail["board"], f"{of_rail['name'].rpartition('.')[0]}.voltage_v"
    channels = (own for own in cell["channels"] if (own["board"], own["name"]) == voltage)
    return any(abs(volts or 0) > OFF_V for own in channels for volts in own["lowest"] + own["highest"])


def _near(bands: Rows, values: list[float], room: float) -> list[float]:
    """Only the side towards the room is cut off: an overshoot always shows."""
    low, high = min(band["y"] for band in bands), max(band["y2"] for band in bands)
    reach = max(band["y2"] - band["y"] for band in bands) / 2
    least, most = (low - reach if low > room else -math.inf), (high + reach if high < room else math.inf)
    if not any(least <= value <= most for value in values):
        return values
    return [min(max(value, least), most) for value in values]


def _ms(iso: str) -> float:
    return datetime.fromisoformat(iso).timestamp() * 1000


def _chart(
    history: RunHistory,
    cell: CellHistory,
    panel: _Panel,
    channels: list[ChannelHistory],
    local_time: bool,
    near_band: bool,
) -> Chart:
    from harness.charts import definitions

    word, unit = _QUANTITIES[panel.quantity]
    start = _ms(history["start"])
    width = max(_ms(history["end"]) - start, 1000)
    bands: Rows = [
        {"x": _ms(band["start"]), "x2": _ms(band["end"]), "y": band["low"], "y2": band["high"]}
        | {"tip": f"Tolerance: {amount(band['low'])} to {amount(band['high'])} {unit}"}
        for band in cell["bands"]
        if (band["quantity"], band["at_junction"]) == panel[:2]
    ]
    values = [value for own in channels for value in own["lowest"] + own["highest"] if value is not None]
    measured = min(values), max(values)
    values = _near(bands, values, ROOM[panel.quantity]) if near_band and bands else values
    values += [band[edge] for band in bands for edge in ("y", "y2")]
    values += [0] * (panel.quantity == "condition")  # or a steady one shows as its meter's noise
    margin = (max(values) - min(values)) / 50
    bottom = min(values) - margin
    y = linear_axis([bottom if min(values) < 0 else max(bottom, 0), max(values) + margin])
    times = [_ms(at) for at in cell["times"]]
    longest_gap = 2500 * max(history["bucket_s"], history["sample_period_s"])
    lines = [row for channel in channels for row in _line(channel, times, longest_gap)]
    spans, faults = _spans(cell["spans"], start, width, set(definitions.SPAN_MARKS))
    reads = _reads(cell["read_points"], start, width)
    title = (
        f"Junction {word.lower()}" if panel.at_junction else f"{word} of {panel.rail}" if panel.rail else word
    )
    off_scale = [amount(value) for value in measured if not y.domain[0] <= value <= y.domain[1]]
    some = "some of the " * (len(cell["read_points"]) > MOST_READS_MARKED)
    key = {
        "the green band is the tolerance": bands,
        f"dashed verticals are {some}read points": reads,
        "grey time earned nothing": [span for span in spans if span["fill"] == UNCREDITED_FILL],
        "blue time was unverified, and an engineer accepted it": [
            s for s in spans if s["fill"] == ACCEPTED_FILL
        ],
        f"readings go off the scale, to {' and '.join(off_scale)} {unit}": off_scale,
    }
    caption = "Each line is a mean, widened to the lowest and highest sample"
    datasets = {"bands": bands, "spans": spans, "reads": reads, "lines": lines, "faults": faults}
    return Chart(
        series_name(
            title, f"chamber {cell['chamber']}", f"cell {cell['cell']}" * (len(history["cells"]) > 1)
        ),
        "; ".join([caption, *(text for text, rows in key.items() if rows)]) + ".",
        pour(
            definitions.conditions(f"{word} ({unit})" if unit else word, local_time),
            datasets | {"spikes": _spikes(lines, SPIKE * (y.domain[1] - y.domain[0]), unit)},
            x=Axis([start, start + width], [], []),
            y=y,
            kinds=Axis([], [], sorted({fault["kind"] for fault in faults})),
        ),
    )


def _line(channel: ChannelHistory, times: list[float], longest_gap: float) -> Rows:
    """In pieces, so that no line is drawn through a time without samples."""
    name = series_name(f"Board {channel['board']}" if channel["board"] else _PLACES[channel["name"]])
    rows: Rows = []
    piece = 0
    for x, lowest, highest, y in zip(
        times, channel["lowest"], channel["highest"], channel["mean"], strict=True
    ):
        if y is not None:
            piece += bool(rows) and x - rows[-1]["x"] > longest_gap
            rows.append(
                {"series": name, "piece": piece, "x": x, "y": y, "lowest": lowest, "highest": highest}
            )
    return rows


def _spikes(lines: Rows, least_spread: float, unit: str) -> Rows:
    """What a line and an area one bucket wide would hardly show: a wide spread, or a piece of one point."""
    pieces = defaultdict[tuple[str, int], int](int)
    for row in lines:
        pieces[row["series"], row["piece"]] += 1
    return [
        row | {"tip": f"{row['series']}: {figure(row['lowest'], 4)} to {figure(row['highest'], 4)} {unit}"}
        for row in lines
        if row["highest"] - row["lowest"] > least_spread or pieces[row["series"], row["piece"]] == 1
    ]


def _spans(spans: list[JoinedSpan], start: float, width: float, fault_kinds: set[str]) -> tuple[Rows, Rows]:
    """Shading, as dark as the share of its time that was lost, and a mark for each span that is a fault."""
    shaded: dict[tuple[str, int, int], Document] = {}
    faults: dict[tuple[str, int], Document] = {}
    for span in spans:
        x, x2 = max(_ms(span["start"]), start), min(_ms(span["end"]), start + width)
        length = _ms(span["end"]) - _ms(span["start"])
        share = min(span["hours"] * 3.6e6 / length, 1) if span["count"] > 1 and length else 1
        kind, said = span["kind"], f"{span['kind']}: {hours(span['hours'])} h"
        if accepted := span["accepted_hours"]:
            kind = "accepted" if accepted >= 0.999 * span["hours"] else "part accepted"
            said += f", of which {hours(accepted)} h accepted"
        tip = series_name(said, f"board {span['board']}", span["reason"])
        narrowest = width * NARROWEST_SPAN
        # Boards in one chamber mostly share their spans.
        shaded.setdefault(
            (kind, round(x / narrowest), round(x2 / narrowest)),
            {"x": x, "x2": max(x2, x + narrowest), "shade": DARKEST_SHADE * max(share, 0.2), "tip": tip}
            | {"fill": ACCEPTED_FILL if accepted else UNCREDITED_FILL},
        )
        if kind in fault_kinds:
            middle = (x + x2) / 2
            place = kind, round(middle / (width * MARK_SPACING))
            faults.setdefault(place, {"x": middle, "kind": kind, "tip": tip})
    return list(shaded.values()), list(faults.values())


def _reads(points: list[ReadPointMark], start: float, width: float) -> Rows:
    rows: Rows = []
    labelled = -1.0  # a page hides the labels that its own width leaves no room for
    for point in points:
        x = _ms(point["at"])
        across = (x - start) / width
        text = f"{point['cycles']:,} cycles" if point["hours"] is None else f"{hours(point['hours'])} h"
        if rows and rows[-1]["tip"] == f"Read point: {text}" and x - rows[-1]["x"] < width * NARROWEST_SPAN:
            continue
        has_room = across - labelled > LABEL_SPACING
        if not has_room and len(points) > MOST_READS_MARKED:
            continue
        labelled = across if has_room else labelled
        align = "left" if across < 0.02 else "right" if across > 0.98 else "center"
        rows.append({"x": x, "label": text if has_room else "", "align": align, "tip": f"Read point: {text}"})
    return rows
