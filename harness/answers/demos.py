"""What `harness demo` prints."""

from typing import Annotated

from harness.answers import Means, TypedDict
from harness.answers.prediction import PartPrediction, PredictedScreen
from harness.answers.qualifications import QualificationMatrix
from harness.answers.runs import RunFinding


class FaultCost(TypedDict):
    fault: str
    hours: Annotated[dict[str, float], Means("Lost, by board")]
    booked_as: Annotated[dict[str, dict[str, float]], Means("The same hours, by board and kind of span")]


class StudyOutcome(TypedDict, total=False):
    fit: Annotated[float | None, Means("eeprom, weak-lot, htol and htrb")]
    failures: Annotated[list[RunFinding], Means("eeprom, weak-lot and htrb")]
    qualification: Annotated[QualificationMatrix, Means("qualification")]
    costs: Annotated[list[FaultCost], Means("bad-day")]
    screen: Annotated[PredictedScreen, Means("predict: the burn-in that was called for")]
    prediction: Annotated[PartPrediction, Means("predict: after the burn-in")]


class Demo(TypedDict):
    study: str
    seed: int
    lab: str


class PlayedDemo(Demo, StudyOutcome):
    runs: list[int]
    simulated_hours: float


class WatchedDemo(Demo):
    url: str
