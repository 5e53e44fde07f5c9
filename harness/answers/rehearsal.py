"""What a plan did on a simulated twin of the lab's bench."""

from typing import Annotated, Literal

from harness.answers import Means, Time, TypedDict
from harness.answers.runs import BoardDetail, RunReadPoint


class RehearsalMoment(TypedDict):
    at: Time
    elapsed_hours: Annotated[float, Means("Since the start")]


class Happening(RehearsalMoment):
    kind: str
    text: str


class RehearsalHold(RehearsalMoment):
    board: Annotated[str | None, Means("Null if the start or a manual read was refused")]
    cause: Annotated[str, Means("The alarm's kind; or refused, readout-refused or stuck")]
    reason: str


class Rehearsal(TypedDict):
    ok: Annotated[bool, Means("It completed with no hold, harm or alarm")]
    name: str
    state: Annotated[
        Literal["complete", "held", "refused"], Means("refused: the controller did not start it")
    ]
    started_at: Time
    ended_at: Annotated[Time, Means("Of the run, or its first hold")]
    elapsed_hours: float
    boards: list[BoardDetail]
    read_points: list[RunReadPoint]
    holds: list[RehearsalHold]
    harms: Annotated[list[Happening], Means("too-hot, condensation, or the failure of a sound unit")]
    alarms: Annotated[list[Happening], Means("Warnings and alarms that did not hold the run")]
    timeline: list[Happening]
    warnings: Annotated[list[str], Means("Those of `plan check`")]
    not_simulated: Annotated[list[str], Means("What was assumed, replaced or left out")]
