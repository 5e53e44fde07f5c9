"""All that the state machine remembers. It is stored with every sample, and read back after a restart."""

import inspect
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple, Self, get_args

Status = Literal["running", "pausing", "paused", "held", "aborting", "aborted", "complete"]
StressStep = Literal["reload", "wait", "prepare", "bias", "soak", "cycle", "endure"]
ReadStep = Literal[
    "cool", "power-up", "write", "read", "linger", "return", "power-down", "unload", "manual-read", "close"
]
Step = Literal[StressStep, ReadStep]
Power = Literal["off", "read", "stress"]
STRESS_STEPS: tuple[Step, ...] = get_args(StressStep)

TRANSITIONS: dict[Status, tuple[Status, ...]] = {
    "running": ("pausing", "held", "aborting", "complete"),
    "pausing": ("paused", "running", "held", "aborting"),
    "paused": ("running", "held", "aborting"),
    "held": ("running", "aborting"),
    "aborting": ("aborted",),
    "aborted": (),
    "complete": ("running",),  # by an extension
}
# A run shows the first of these that any of its boards is in.
_RUN_STATES: tuple[Status, ...] = ("held", "aborting", "pausing", "running", "paused", "aborted", "complete")


class CommandError(Exception):
    """A person's command cannot be carried out as given. The message says why."""


def run_state(statuses: Collection[str]) -> Status:
    return next(state for state in _RUN_STATES if state in statuses)


class Demand(NamedTuple):
    """What a board asks of its chamber. `purpose` is room, read or stress."""

    purpose: str
    temperature_c: float
    tolerance_c: float
    humidity_percent: float | None = None
    stage: int = 0
    follows_junction: bool = False


class Suspicion(NamedTuple):
    """A unit that went wrong under stress, between two figures of its board's earned time."""

    result: str
    good_s: float
    bad_s: float
    told: bool = False


class _Stored:
    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> Self:
        """A key that this version has dropped must not strand a run at an upgrade."""
        known = inspect.get_annotations(cls)
        return cls(**{key: value for key, value in stored.items() if key in known})

    def copy(self) -> Self:
        other = object.__new__(type(self))
        vars(other).update(self.to_json())
        return other

    def to_json(self) -> dict[str, Any]:
        return {key: dict(value) if type(value) is dict else value for key, value in vars(self).items()}


@dataclass
class LoadState(_Stored):
    """One board's way through its plan."""

    status: Status = "running"
    reason: str = ""
    hold_cause: str = ""
    frees_chamber: bool = False  # held with its bias off, while its neighbours go on
    stopping_s: float = 0  # since the chamber last moved, while it winds down
    stopping_c: float | None = None
    finishing_read: bool = False  # told to stop, it first confirms a failing read
    forced: bool = False  # aborted by force, it waits only for its bias to be confirmed off

    stage: int = 0
    point: int = 0  # the stage's next planned read point
    number: int = 0  # the board's next read point, counted across stages
    step: Step = "cool"
    settled_s: float = 0
    cursor: int = 0  # the last placement that the step has worked on

    earned_s: float = 0  # measured, in this stage
    extra_until_s: float = 0
    read_began_s: float | None = None  # of a read under stress, which confirms no hour after this
    cycles: int = 0
    hot_side: bool = False
    soak_s: float = 0
    transit_s: float = 0  # how much longer the way between two soaks may earn hours
    arrived: bool = False
    interval_open: bool = False

    sweep: int = 0
    rounds: int = 0  # of reading again, in this sweep
    witness: int = 0  # the placement that proves the fixture where there is no control unit
    retired_controls: list[int] = field(default_factory=list)  # their sockets, by an amendment
    unscheduled: bool = False
    unloaded: bool = False
    window_s: float | None = None
    window_missed: bool = False
    superseded: dict[str, int] = field(default_factory=dict)  # attempts that no longer stand, by read key
    judged: dict[str, int] = field(default_factory=dict)  # attempts that a finding has dealt with

    power: Power = "off"  # the intent
    power_done: bool = False
    asked_power: Power = "off"  # by its step; the intent follows once its sharers ask the same
    ramp_share: float | None = None  # of the voltage, on its way up
    bias_phase_s: float = 0
    bias_stuck: bool = False  # it should be off, and nothing confirms that it is
    clear_trips: bool = False
    exercise_fault: str = ""
    exercise_turn: int = 0
    exercise_began_s: tuple[float, float] = (0, 0)  # the turn before, and this one
    exercised_s: float = 0  # in this stage, for the mean unit

    unwatched_s: float = 0
    watch_rounds: int = 0
    watch_good_s: float = 0  # when the last round began
    watch_typical: dict[str, float] = field(default_factory=dict)  # of the last round that had no suspect
    suspects: dict[str, Suspicion] = field(default_factory=dict)  # by who saw it, and placement
    beats: dict[str, tuple[float, float]] = field(default_factory=dict)  # a value, and for how long
    wiring: str = ""  # of the board, when last seen
    # As the run began, whatever bench.toml says later.
    rails_v: dict[str, float] = field(default_factory=dict)
    unit_power_w: float = 0  # at the last good sample
    usual_current_a: dict[str, float] = field(default_factory=dict)
    least_current_a: dict[str, float] = field(default_factory=dict)
    usual_voltage_v: float = 0  # under a constant current
    draws_too_little: bool = False  # to be measured, by an engineer's word
    timers_s: dict[str, float] = field(default_factory=dict)
    warned: dict[str, bool] = field(default_factory=dict)

    seen_session: str = ""
    seen_monotonic_s: float = 0
    seen_unix_s: float = 0
    seen_good: list[float] | None = None  # temperature, voltage and humidity, if that sample could earn
    seen_fault: list[str] | None = None  # otherwise the kind of span and its reason

    seen_hot: bool = False
    hot_unbiased_s: float = 0  # since the last read point
    hot_unseen_s: float = 0  # since its rails could last be read

    span_number: int = 0
    span_kind: str = ""  # empty while earning
    span_reason: str = ""
    span_acceptable: bool = False
    span_interval: int = 0
    span_started_unix_s: float = 0
    span_s: float = 0
    unattended_s: float = 0  # uncredited time since it was last with an operator

    def __post_init__(self) -> None:
        self.suspects = {placement: Suspicion(*own) for placement, own in self.suspects.items()}

    @property
    def exercise_duty(self) -> float | None:
        return self.exercised_s / self.earned_s if self.exercised_s and self.earned_s else None

    @property
    def with_operator(self) -> bool:
        """The board is out of its chamber for a manual readout, or may be taken out at any moment."""
        return self.step == "unload" or (self.unloaded and self.step in ("manual-read", "reload"))

    def move_to(self, status: Status, reason: str = "") -> None:
        if status not in TRANSITIONS[self.status]:
            raise CommandError(f"it is {self.status}, and cannot become {status}")
        self.status, self.reason, self.stopping_s, self.settled_s = status, reason, 0, 0
        self.finishing_read = False

    def begin_sweep(self, sweep: int) -> None:
        self.sweep, self.rounds, self.witness = sweep, 0, 0

    def go_to(self, step: Step) -> None:
        self.step, self.settled_s, self.cursor = step, 0, 0

    def want_power(self, power: Power) -> bool:
        """Record the intent. True once the supply has confirmed it."""
        if self.power != power:
            self.power, self.power_done, self.ramp_share = power, False, None
        self.asked_power = power
        return self.power_done


@dataclass
class ChamberState(_Stored):
    demand: Demand | None = None  # None while idle
    setpoint_c: float | None = None  # the intent
    humidity_setpoint_percent: float | None = None
    set_done: bool = False
    ramp_c: float | None = None  # where the ramp rate is limited: how far it has come, and where it goes
    ramp_to_c: float | None = None
    armed_c: float | None = None
    wet: bool = False
    nearest_c: float | None = None  # how close a ramp has come
    ceiling_c: float | None = None

    tripped: dict[str, str] = field(default_factory=dict)
    unrecovered: dict[str, str] = field(default_factory=dict)
    timers_s: dict[str, float] = field(default_factory=dict)
    silent: dict[str, bool] = field(default_factory=dict)  # instruments that people were told about

    unchanged_c: dict[str, float] = field(default_factory=dict)  # each sensor's value since it last moved
    unchanged_s: dict[str, float] = field(default_factory=dict)
    nearest_other_c: dict[str, float] = field(default_factory=dict)  # how close the other has come since

    seen_session: str = ""
    seen_monotonic_s: float = 0
    seen_unix_s: float = 0

    def __post_init__(self) -> None:
        self.demand = self.demand and Demand(*self.demand)
