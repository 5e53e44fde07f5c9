"""Whether a board is wired for what a plan asks of it."""

from collections.abc import Iterator

from drivers.catalog import kind_of
from sequences.config.bench import Bench, Board, Rail, Wiring
from sequences.config.plan import MEMORY_CHECK, Plan, Stage
from sequences.config.problems import Place, Problem, stage_place
from sequences.config.program import bias_of
from sequences.config.stress import CONTROLLER_DRIVES, PART_DRIVES


def board_problems(plan: Plan, bench: Bench, cell_index: int, place: Place, name: str) -> Iterator[Problem]:
    board = bench.board[name]
    yield from (Problem(place, text) for text in _reach_faults(plan, bench, name))
    yield from _rail_limit_problems(plan, f"board {name}", board)
    for index, stage in enumerate(plan.stages):
        yield from _bias_problems(plan, cell_index, stage_place(plan, index), stage, name, board)
        yield from _condition_problems(
            bench, plan.cell[cell_index].chamber, stage_place(plan, index), stage, name
        )


def measured_on_board(plan: Plan) -> list[str]:
    """The parameters that a board must be able to give."""
    watched = [name for stage in plan.stages if stage.watch for name in stage.watch.parameters]
    return list(
        dict.fromkeys([*(plan.readout.parameters if plan.readout.mode == "automatic" else ()), *watched])
    )


def _talks_to_parts(plan: Plan) -> bool:
    reads = plan.readout.mode == "automatic" and (
        MEMORY_CHECK in plan.readout.checks or plan.part.tests_itself
    )
    return reads or any(
        stage.endurance or (stage.bias and stage.bias.is_exercised) or (stage.watch and stage.watch.self_test)
        for stage in plan.stages
    )


def _reach_faults(plan: Plan, bench: Bench, name: str) -> Iterator[str]:
    board, part = bench.board[name], plan.part
    one_at_a_time = board.reachable_sockets >= board.sockets
    if _talks_to_parts(plan):
        if part.reader_kind and board.reader is None:
            what = "asks each part" if part.serial else "reads the memory"
            yield f"the plan {what}, and bench.toml gives board {name} no reader"
        elif fault := _reader_fault(plan, bench, f"board {name}", board):
            yield fault
        elif part.procedure and not one_at_a_time and _shares_a_line(board, plan):
            yield f"board {name} has no multiplexers or switch to bring each socket to the procedure"
    for parameter in measured_on_board(plan):
        source = board.source_of(parameter)
        if source is None and not part.may_give(parameter):
            needed = "counter" if parameter == "frequency_hz" else f"[board.{name}.parameter.{parameter}]"
            yield f"the plan checks {parameter}, and bench.toml gives board {name} no {needed}"
        elif source and source.channels is None and not one_at_a_time:
            yield f"board {name} has no multiplexers or switch to bring each socket to {source.instrument}"


def _shares_a_line(board: Board, plan: Plan) -> bool:
    """Whether a procedure could reach anything that does not tell one socket from another."""
    on_one_channel = any(own.channels is None for own in board.parameter.values())
    return bool(board.reader or board.counter or plan.part.instruments or on_one_channel)


def _reader_fault(plan: Plan, bench: Bench, name: str, wiring: Wiring) -> str:
    needed, settings = plan.part.reader_kind, bench.instrument.get(wiring.reader or "")
    if needed is None or settings is None or (found := kind_of(settings.model)) == needed:
        return ""
    return f"the part needs a {needed}, and the reader of {name}, {wiring.reader}, is a {found}"


def _rail_limit_problems(plan: Plan, name: str, wiring: Wiring) -> Iterator[Problem]:
    for rail in wiring.rail:
        if plan.part.max_voltage_v and abs(rail.voltage_v) > plan.part.max_voltage_v:
            text = f"rail {rail.name} of {name} gives {rail.voltage_v:g} V, above this limit"
            yield Problem(("part", "max_voltage_v"), text)


def fixture_problems(plan: Plan, bench: Bench, name: str) -> list[str]:
    wiring, name = bench.fixture[name], f"fixture {name}"
    texts = [f"the plan's max_voltage_v: {p.text}" for p in _rail_limit_problems(plan, name, wiring)]
    return [*texts, *filter(None, [_reader_fault(plan, bench, name, wiring)])]


def _bias_problems(
    plan: Plan, cell_index: int, of_stage: Place, stage: Stage, name: str, board: Board
) -> Iterator[Problem]:
    cell = plan.cell[cell_index]
    bias, place = bias_of(stage, cell), (*of_stage, "bias")
    if bias is None:
        if board.rail and plan.readout.at_stress:
            yield Problem(
                ("readout", "at_stress"), f"without [bias], the units of board {name} have no power"
            )
        if board.rail and stage.watch:
            yield Problem((*of_stage, "watch"), f"without [bias], the units of board {name} have no power")
        return
    if not board.rail:
        yield Problem(place, f"the plan asks for bias, and bench.toml gives board {name} no rail")
        return

    def place_of(key: str) -> Place:
        return ("cell", cell_index, key) if getattr(cell, key) else (*place, key)

    rails, first = {rail.name: rail for rail in board.rail}, board.rail[0]
    asked = [(place_of("voltage_v"), first.name, bias.voltage_v)]
    asked += [((*place, "rails_v", rail), rail, voltage_v) for rail, voltage_v in bias.rails_v.items()]
    for own_place, rail, voltage_v in asked:
        if rail not in rails:
            yield Problem(own_place, f"board {name} has no rail {rail!r}; it has {', '.join(rails)}")
        elif voltage_v and (text := _voltage_fault(plan, name, rails[rail], voltage_v)):
            yield Problem(own_place, text)
    if cell.voltage_v and first.name in bias.rails_v:
        yield Problem(place_of("voltage_v"), f"rails_v under [bias] also sets rail {first.name}")
    if bias.current_a and bias.current_a > first.trip_current_a:
        text = f"{bias.current_a:g} A is above the {first.trip_current_a:g} A limit of board {name}"
        yield Problem(place_of("current_a"), text)


def _voltage_fault(plan: Plan, board: str, rail: Rail, voltage_v: float) -> str:
    if (voltage_v < 0) != (rail.voltage_v < 0):
        sign = "negative" if rail.voltage_v < 0 else "positive"
        return f"rail {rail.name} of board {board} is wired {sign}, and cannot give {voltage_v:g} V"
    if abs(voltage_v) >= rail.ovp_v:
        return f"{voltage_v:g} V is not below the {rail.ovp_v:g} V over-voltage limit of board {board}"
    if plan.part.max_voltage_v and abs(voltage_v) > plan.part.max_voltage_v:
        return f"{voltage_v:g} V is above the part's limit of {plan.part.max_voltage_v:g} V"
    return ""


def _condition_problems(
    bench: Bench, chamber: str, place: Place, stage: Stage, name: str
) -> Iterator[Problem]:
    if chamber not in bench.chamber:
        return
    wired, asked = bench.conditions_of(chamber, name), stage.condition or {}
    for key, limits in asked.items():
        if key not in wired:
            text = f"bench.toml gives neither chamber {chamber} nor board {name} a condition {key!r}"
            yield Problem((*place, "condition", key), f"{text}; they have {', '.join(wired) or 'none'}")
        elif not limits.is_limited:
            yield Problem((*place, "condition", key), "needs a limit, such as min or max")
    driver = stage.bias.driven_by if stage.bias else CONTROLLER_DRIVES
    limited = [*asked, *(key for key, own in wired.items() if own.is_limited)]
    if driver not in (known := [CONTROLLER_DRIVES, PART_DRIVES, *limited]):
        text = f"must be one of {', '.join(known)}: an outside stimulus needs a condition with limits"
        yield Problem((*place, "bias", "driven_by"), text)
