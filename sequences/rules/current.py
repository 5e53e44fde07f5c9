"""What a board should draw. A board that carries no stress earns nothing.

The usual current is measured once in a stage. No command resets it: only an amendment states another.
"""

from collections.abc import Iterator, Sequence

from drivers.capabilities import OutputReading
from sequences.config.bench import Rail
from sequences.model.load import Load
from sequences.model.observation import Observation

# The current is taken as usual once the board has earned for this long without a break.
SETTLING_S = 600.0
# Below this, a change in current is within the supply's own noise.
NOISE_A = 0.002
# Below these, a supply or a shunt shows no current at all.
NOTHING_A = 0.0002
NOTHING_BY_SHUNT_A = 1e-6
# One unit that fails open must not stop the clock of the others.
UNITS_AT_ONCE = 1.5


def _nothing_a(rail: Rail) -> float:
    return min(NOTHING_BY_SHUNT_A if rail.shunt else NOTHING_A, rail.min_current_a or NOTHING_A)


def _key(load: Load, rail: Rail) -> str:
    return f"{rail.name}, cold" if load.stage.cycling and not load.state.hot_side else rail.name


def expected_a(load: Load, rail: Rail) -> float:
    """The least that the rail has earned with, or less if units with a finding have been pulled."""
    least = load.state.least_current_a
    least_a = least.get(_key(load, rail))
    if load.state.transit_s:  # between the ends of a cycle, it may draw as little as at either
        least_a = min(least.get(rail.name, 0.0), least.get(f"{rail.name}, cold", 0.0))
    usual_a = load.state.usual_current_a.get(rail.name) or least_a or 0.0
    return min(least_a or usual_a, usual_a * load.roster.share_left)


def runaway_base_a(load: Load, rail: Rail) -> float:
    """The usual current, less what pulled units are seen to have taken with them."""
    usual_a = load.state.usual_current_a.get(rail.name, 0.0)
    least_a = load.state.least_current_a.get(rail.name, usual_a)
    return min(usual_a, max(least_a, usual_a * load.roster.share_left))


def draws_nothing(load: Load, readings: Sequence[OutputReading]) -> bool:
    return not load.state.draws_too_little and abs(readings[0].current_a) < _nothing_a(load.board.rail[0])


def has_drawn(load: Load) -> bool:
    return expected_a(load, load.board.rail[0]) >= _nothing_a(load.board.rail[0])


def shortfalls(load: Load, readings: Sequence[OutputReading]) -> Iterator[str]:
    """Why these currents, measured at the stress condition, show that some or all units have no bias."""
    limits, roster = load.board.interlocks.lost_load, load.roster
    sudden_share = _sudden_share(load)
    for rail, reading in zip(load.board.rail, readings, strict=True):
        current_a, before_a = abs(reading.current_a), expected_a(load, rail)
        cool_a = load.state.least_current_a.get(f"{rail.name}, cool", 0) * roster.share_left
        usual_a = load.state.usual_current_a.get(rail.name, 0) * roster.share_left or before_a or cool_a
        noise_a = NOTHING_BY_SHUNT_A if rail.shunt else NOISE_A
        if current_a < rail.min_current_a:
            yield f"rail {rail.name} drew {current_a:.3g} A, under its least of {rail.min_current_a:g} A"
        elif before_a - current_a > max(before_a * sudden_share, noise_a):
            yield f"rail {rail.name} drew {current_a:.3g} A, down from {before_a:.3g} A"
        elif current_a < usual_a * limits.least_percent / 100 - _nothing_a(rail):
            yield f"rail {rail.name} drew {current_a:.3g} A, down from {usual_a:.3g} A"
    if draws_nothing(load, readings):
        yield f"rail {load.board.rail[0].name} drew no current"


def off_constant(load: Load, wanted_a: float, reading: OutputReading) -> str:
    """What is wrong with a constant current. A short takes it too, but at too low a voltage."""
    current_a, voltage_v, usual_v = abs(reading.current_a), abs(reading.voltage_v), load.state.usual_voltage_v
    if abs(current_a - wanted_a) > wanted_a * load.board.rail[0].tolerance_percent / 100:
        return f"carried {current_a:.3g} A, not {wanted_a:g} A"
    least_v = usual_v * load.roster.share_left * (1 - _sudden_share(load))
    return f"was at {voltage_v:.3g} V, down from {usual_v:.3g} V" if voltage_v < least_v else ""


def cut_off_sockets(seen: Observation, load: Load) -> frozenset[int]:
    """Of units under test, which should have power."""
    connected = seen.boards[load.id].connected
    return frozenset() if connected is None or load.state.power == "off" else load.roster.sockets - connected


def _sudden_share(load: Load) -> float:
    step_share = load.board.interlocks.lost_load.step_percent / 100
    return max(step_share, UNITS_AT_ONCE / max(len(load.roster.read_order), 1))


def note_before_heating(load: Load, readings: Sequence[OutputReading]) -> None:
    """Until the board has earned, this is all there is to show that most of it fell away on the ramp."""
    least_a = load.state.least_current_a
    for rail, reading in zip(load.board.rail, readings, strict=True):
        if _key(load, rail) not in least_a and not load.stage.cycling:
            least_a.setdefault(f"{rail.name}, cool", abs(reading.current_a))


def learn(load: Load, readings: Sequence[OutputReading]) -> None:
    """From a sample that could earn."""
    state = load.state
    if load.constant_current_a(load.board.rail[0]) and not state.usual_voltage_v:
        state.usual_voltage_v = abs(readings[0].voltage_v)
    for rail, reading in zip(load.board.rail, readings, strict=True):
        current_a, key = abs(reading.current_a), _key(load, rail)
        state.least_current_a[key] = min(state.least_current_a.get(key) or current_a, current_a)
        if state.soak_s >= SETTLING_S and not load.stage.cycling and not state.usual_current_a.get(rail.name):
            state.usual_current_a[rail.name] = current_a


def restate(load: Load, first_rail_a: float) -> None:
    """An engineer's word for what the board draws. 0 means too little to measure."""
    state = load.state
    state.draws_too_little, state.least_current_a, state.usual_voltage_v = first_rail_a == 0, {}, 0
    state.usual_current_a = {} if load.stage.cycling else {load.board.rail[0].name: first_rail_a}
