"""Which bytes an endurance cycle writes, and when."""

from sequences.config.program import block_spans, memory_of
from sequences.model.load import Load


def spans_due(load: Load) -> list[tuple[int, int]]:
    """Offsets and lengths for the board's next two cycles. A block with a lower count is spread evenly."""
    endurance, memory = load.stage.endurance, memory_of(load.plan)
    assert endurance and memory
    if not endurance.blocks:
        return [(endurance.offset, endurance.length_bytes or memory.size_bytes - endurance.offset)]
    pair, most = load.state.cycles // 2, max(group.cycles for group in endurance.blocks)
    due = [
        group for group in endurance.blocks if (pair + 1) * group.cycles // most > pair * group.cycles // most
    ]
    return block_spans(load.plan, [number for group in due for number in group.numbers])


def wait_s(load: Load) -> float:
    """How much more time must be earned before the next two cycles."""
    endurance, planned = load.stage.endurance, load.plan.stages[load.state.stage].read_points_cycles
    if endurance is None or endurance.spread_hours is None or planned is None:
        return 0
    left_s = endurance.spread_hours * 3600 * (load.state.cycles + 2) / planned[-1] - load.earned_s
    return left_s if left_s > 1e-3 else 0
