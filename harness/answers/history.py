"""A run's conditions against time."""

from typing import Annotated

from harness.answers import Means, Time, TypedDict
from harness.answers.runs import SpanKind, StageNumber

Quantity = Annotated[str, Means("temperature_c, humidity_percent, voltage_v, current_a or condition")]


class ChannelHistory(TypedDict):
    name: str
    board: Annotated[str | None, Means("Null for the chamber's own")]
    quantity: Quantity
    lowest: Annotated[list[float | None], Means("At each of `times`; null without a sample")]
    highest: list[float | None]
    mean: list[float | None]


class ToleranceBand(TypedDict):
    stage: StageNumber
    quantity: Quantity
    at_junction: bool
    low: float
    high: float
    start: Time
    end: Time


class ReadPointMark(TypedDict):
    board: str
    at: Time
    stage: StageNumber
    hours: Annotated[float | None, Means("Null in a stage that counts cycles")]
    cycles: int | None
    scheduled: bool


class JoinedSpan(TypedDict):
    board: str
    kind: SpanKind
    reason: str
    start: Time
    end: Time
    count: Annotated[int, Means("How many spans, less than a bucket apart, it joins")]
    hours: float
    accepted_hours: Annotated[float, Means("Of them, credited by an engineer")]


class CellHistory(TypedDict):
    cell: str
    chamber: str
    biased: Annotated[bool, Means("A stage has bias. Otherwise its rails are on only for reads")]
    times: Annotated[list[Time], Means("The middle of each bucket that has a sample")]
    channels: list[ChannelHistory]
    bands: list[ToleranceBand]
    read_points: list[ReadPointMark]
    spans: Annotated[list[JoinedSpan], Means("Time that earned nothing")]


class RunHistory(TypedDict):
    run: int
    data_label: str
    start: Time
    end: Time
    bucket_s: int
    sample_period_s: float
    cells: list[CellHistory]
