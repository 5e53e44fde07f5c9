"""What the simulator shows to each condition of bench.toml."""

from collections.abc import Collection

import sim
from harness.simulation.settings import Seen, SimSettings
from sequences.config.bench import Bench, Condition

DRY_DEW_POINT_C = -90.0


def conditions(
    bench: Bench, settings: SimSettings, wired: Collection[tuple[str, int]]
) -> list[sim.ConditionSpec]:
    """One on a channel that is `wired` already sees that, unless sim.toml says otherwise."""
    declared = {
        (owner, name): condition
        for tables in (bench.chamber, bench.board)
        for owner, table in tables.items()
        for name, condition in table.condition.items()
    }
    given = {
        (owner, name): seen for owner, table in settings.condition.items() for name, seen in table.items()
    }
    for owner, name in sorted(given.keys() - declared.keys()):
        known = ", ".join(map(".".join, declared)) or "none"
        raise sim.SpecError(f"[condition.{owner}.{name}] is no condition of bench.toml. It has: {known}")
    # Those in sim.toml go first, since the first on a channel describes it for all.
    specs = [_spec(*key, declared[key], seen) for key, seen in given.items()]
    described = {(spec.meter, spec.channel) for spec in specs}
    for key, condition in declared.items():
        channel = (condition.instrument, condition.channel)
        if key not in given and (channel in described or channel not in wired):
            specs.append(_spec(*key, condition, Seen()))
    return specs


def _spec(owner: str, name: str, condition: Condition, seen: Seen) -> sim.ConditionSpec:
    sees = seen.sees or ("heartbeat" if condition.changes_by else "constant")
    low, high = _allowed(condition)
    value, other = (low + high) / 2, 0.0
    if sees == "heartbeat":
        half = min(high - low, (condition.changes_by or 1) * 1.5) / 2
        value, other = value + half, value - half
    elif sees == "door" and low <= other <= high:
        other = 2 * high - low
    value, other = (
        (value if seen.value is None else seen.value),
        (other if seen.other is None else seen.other),
    )
    return sim.ConditionSpec(
        owner, name, condition.instrument, condition.channel, condition.quantity,
        sees, value, other, seen.period_s, condition.scale, condition.offset,
    )  # fmt: skip


def _allowed(condition: Condition) -> tuple[float, float]:
    """A range inside its limits, above zero where they allow that."""
    low, high, room = condition.min, condition.max, 2 * (condition.changes_by or 1)
    if condition.below_temperature_c is not None:
        driest = DRY_DEW_POINT_C if low is None else low + 1
        return (driest if high is None else min(driest, high),) * 2
    if low is None:
        low = 0.0 if high is None or (high > 0 and not condition.changes_by) else high - max(abs(high), room)
    return low, low + max(abs(low), room) if high is None else high
