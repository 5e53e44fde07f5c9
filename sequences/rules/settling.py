"""Whether a board has come to the conditions that a step waits for."""

from sequences.config.program import Band
from sequences.model.decision import Decision
from sequences.model.load import Load
from sequences.model.state import Demand
from sequences.rules import climate

# A powered board stays warmer than the air. After this long in settled air, it has come as far as it will.
BOARD_WARMTH_C = 25.0
BOARD_SETTLING_S = 1800.0
SAFE_TO_TOUCH_C = Band(5.0, 50.0)


def _within(decision: Decision, load: Load, demand: Demand, *, board_may_be_warm: bool) -> bool:
    seen, band = decision.seen, Band.around(demand.temperature_c, demand.tolerance_c)
    board_c = seen.boards[load.id].board_c
    slack_c = BOARD_WARMTH_C if board_may_be_warm else 0
    return (
        seen.air_c is not None
        and band.holds(seen.air_c)
        and (seen.sensor_c is None or band.holds(seen.sensor_c))
        and (board_c is None or band.low <= board_c <= band.high + slack_c)
    )


def near_room(decision: Decision, load: Load) -> bool:
    return _within(decision, load, climate.room_demand(load), board_may_be_warm=True)


def safe_to_touch(decision: Decision, load: Load) -> bool:
    safe = Demand("room", SAFE_TO_TOUCH_C.centre, SAFE_TO_TOUCH_C.half_width)
    return _within(decision, load, safe, board_may_be_warm=True)


def settled(decision: Decision, load: Load, demand: Demand, settle_s: float = 0) -> bool:
    """The chamber is set to the demand, not merely passing through it, and has been there long enough."""
    state, chamber = load.state, decision.chamber.state
    if not (
        chamber.demand == demand
        and chamber.set_done
        and _within(decision, load, demand, board_may_be_warm=True)
    ):
        state.settled_s = 0
        return False
    if not _within(decision, load, demand, board_may_be_warm=False):
        settle_s = max(settle_s, BOARD_SETTLING_S)
    # The first sample inside the band only starts the timer.
    state.settled_s += decision.elapsed_s if state.settled_s else 1e-9
    if state.settled_s < settle_s:
        decision.wake_within(settle_s - state.settled_s)
    return state.settled_s >= settle_s


def steady(decision: Decision, load: Load) -> bool:
    """For a read under stress: every condition is in tolerance, and has been for long enough."""
    left_s = load.plan.readout.settle_s - load.state.soak_s
    if load.state.seen_good and left_s > 0:
        decision.wake_within(left_s)
    return load.state.seen_good is not None and left_s <= 0
