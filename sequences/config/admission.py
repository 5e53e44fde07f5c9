"""Everything that can be wrong with a plan, found before anything is heated or stored."""

from collections.abc import Iterator

from sequences.config.bench import Bench
from sequences.config.board_fit import board_problems
from sequences.config.plan import MEMORY_CHECK, CellSettings, LotLoad, Plan, Stage
from sequences.config.problems import Place, Problem, no_such, stage_place
from sequences.config.program import block_spans, cell_names, memory_of, stage_temperature_c


def plan_problems(plan: Plan, bench: Bench) -> Iterator[Problem]:
    yield from _memory_problems(plan)
    yield from _serial_problems(plan)
    yield from _lot_problems(plan)
    for index, name in enumerate(plan.part.instruments):
        if name not in bench.instrument:
            yield Problem(("part", "instruments", index), no_such("instrument", name, bench.instrument))
    names, cell_of_board = cell_names(plan), dict[str, int]()
    for index, cell in enumerate(plan.cell):
        place: Place = ("cell", index)
        if cell.chamber in (other.chamber for other in plan.cell[:index]):
            yield Problem((*place, "chamber"), f"chamber {cell.chamber} is already in use by an earlier cell")
        elif names[index] in names[:index]:
            yield Problem((*place, "name"), f"two cells are named {names[index]!r}")
        if cell.chamber not in bench.chamber:
            yield Problem((*place, "chamber"), no_such("chamber", cell.chamber, bench.chamber))
        if cell.junction_temperature_c is not None and not plan.part.theta_ja_c_per_w:
            yield Problem((*place, "junction_temperature_c"), "needs theta_ja_c_per_w under [part]")
        if cell.junction_temperature_c is not None and any(
            s.bias and s.bias.mode == "cycled" for s in plan.stages
        ):
            text = "no chamber can follow a junction under cycled bias; give temperature_c"
            yield Problem((*place, "junction_temperature_c"), text)
        if (cell.voltage_v or cell.current_a) and not any(stage.bias for stage in plan.stages):
            yield Problem(place, "the cell sets the bias, and no stage has a [stage.bias]")
        seated = dict[str, int]()
        for lot_index, lot in enumerate(cell.lots):
            lot_place: Place = (*place, "lots", lot_index)
            board = bench.board.get(lot.board)
            if board is None:
                yield Problem((*lot_place, "board"), no_such("board", lot.board, bench.board))
                continue
            if cell_of_board.setdefault(lot.board, index) != index:
                yield Problem(
                    (*lot_place, "board"), f"board {lot.board} is already in use by an earlier cell"
                )
            elif board.chamber not in (None, cell.chamber):
                yield Problem(
                    (*lot_place, "board"), f"board {lot.board} is wired into chamber {board.chamber}"
                )
            if lot.board not in seated:
                yield from board_problems(plan, bench, index, (*lot_place, "board"), lot.board)
            seated[lot.board] = seated.get(lot.board, 0) + lot.count
            if seated[lot.board] > len(board.unit_sockets):
                text = (
                    f"{seated[lot.board]} units do not fit the {len(board.unit_sockets)} "
                    f"free sockets of board {lot.board}"
                )
                yield Problem((*lot_place, "units"), text)
        yield from _temperature_problems(plan, bench, index)


def _memory_problems(plan: Plan) -> Iterator[Problem]:
    memory, readout = memory_of(plan), plan.readout
    if memory is None and MEMORY_CHECK in readout.checks:
        yield Problem(("part",), 'the memory check needs the kind of memory, such as memory = "24C02"')
    for index, stage in enumerate(plan.stages):
        place = stage_place(plan, index)
        key = next((key for key in ("pattern", "image", "endurance") if getattr(stage, key)), None)
        if key and MEMORY_CHECK not in readout.checks:
            yield Problem((*place, key), 'needs "memory" among the readout\'s checks')
        yield from _stage_problems(plan, place, stage)


def _serial_problems(plan: Plan) -> Iterator[Problem]:
    first_lot: dict[str, str] = {}
    for cell_index, cell in enumerate(plan.cell):
        for lot_index, lot in enumerate(cell.lots):
            for serial in lot.serials or ():
                if serial in first_lot:
                    text = (
                        f"duplicate serial number {serial!r}: it is already listed in lot {first_lot[serial]}"
                    )
                    yield Problem(("cell", cell_index, "lots", lot_index, "serials"), text)
                first_lot.setdefault(serial, lot.name)


def _lot_problems(plan: Plan) -> Iterator[Problem]:
    for cell_index, cell in enumerate(plan.cell):
        for lot_index, lot in enumerate(cell.lots):
            place: Place = ("cell", cell_index, "lots", lot_index)
            for key in ("part_number", "limits", "watch"):
                given = [getattr(other, key) for other in plan.lots if other.name == lot.name]
                if (own := getattr(lot, key)) and any(other and other != own for other in given):
                    yield Problem((*place, key), f"lot {lot.name} is listed elsewhere with other {key}")
            try:
                plan.readout.check_limits(lot.limits)
                for sweep in range(len(plan.readout.temperatures_c)):
                    plan.limits_for(lot.name, sweep)
            except ValueError as error:
                yield Problem((*place, "limits") if lot.limits else ("readout", "limits"), str(error))
            yield from (Problem((*place, "watch"), text) for text in _lot_watch_faults(plan, lot))


def _lot_watch_faults(plan: Plan, lot: LotLoad) -> Iterator[str]:
    watches = [stage.watch for stage in plan.stages if stage.watch]
    for name in lot.watch.limits if lot.watch else ():
        if not any(name in watch.parameters for watch in watches):
            yield f"limits are given for {name!r}, which no [watch] has among its checks or limits"
    try:
        for watch in watches:
            plan.watch_limits_for(watch, lot.name)
    except ValueError as error:
        yield str(error)


def _stage_problems(plan: Plan, place: Place, stage: Stage) -> Iterator[Problem]:
    cycled_bias = stage.bias is not None and stage.bias.mode == "cycled"
    if plan.readout.at_stress and (stage.cycling or stage.endurance or cycled_bias):
        yield Problem(
            ("readout", "at_stress"), "needs steady conditions: no cycling, endurance or cycled bias"
        )
    if stage.bias and stage.bias.is_exercised and plan.part.reached_by is None:
        text = "dynamic bias exercises the part, and [part] names no memory or procedure. Or say driven_by"
        yield Problem((*place, "bias", "mode"), text)
    if stage.watch and stage.watch.self_test and not plan.part.tests_itself:
        yield Problem((*place, "watch", "self_test"), "needs serial or procedure under [part]")
    if stage.watch and MEMORY_CHECK in stage.watch.parameters:
        yield Problem((*place, "watch"), "takes parameters. To read the memory under stress, use at_stress")
    if stage.endurance and plan.readout.mode == "manual":
        yield Problem((*place, "endurance"), "endurance needs automatic readouts")
    if stage.endurance and memory_of(plan):
        yield from (Problem((*place, "endurance"), text) for text in _endurance_faults(plan, stage))


def _endurance_faults(plan: Plan, stage: Stage) -> Iterator[str]:
    memory, endurance, last = memory_of(plan), stage.endurance, max(stage.read_points_cycles or [0])
    assert memory and endurance
    if endurance.offset + (endurance.length_bytes or 1) > memory.size_bytes:
        yield f"reaches past the {memory.size_bytes} bytes of a {memory.name}"
    if memory.page_addresses and any(
        n % memory.page_bytes for n in (endurance.offset, endurance.length_bytes or 0)
    ):
        yield f"offset and length_bytes must be whole blocks of {memory.page_bytes} bytes"
    if endurance.blocks and max(group.cycles for group in endurance.blocks) != last:
        yield f"the highest count of blocks must be the last read point, {last:g}"
    try:
        block_spans(plan, [number for group in endurance.blocks for number in group.numbers])
    except ValueError as error:
        yield str(error)


def setpoints_c(plan: Plan, cell_index: int) -> Iterator[tuple[Place, float]]:
    """Every temperature that the cell's chamber will be set to, with the key that asks for it."""
    cell = plan.cell[cell_index]
    rest_key = "temperature_c" if plan.readout.rest_temperature_c is None else "rest_temperature_c"
    yield ("readout", rest_key), plan.readout.rest_c
    if plan.readout.mode == "automatic" and not plan.readout.at_stress:
        yield ("readout", "temperature_c"), plan.readout.temperature_c
        yield from ((("readout", "also_at_c"), value_c) for value_c in plan.readout.also_at_c)
    for index, stage in enumerate(plan.stages):
        place = stage_place(plan, index)
        if cycling := stage.cycling:
            yield (*place, "cycling", "low_c"), cycling.low_c - cycling.overshoot_c / 2
            yield (*place, "cycling", "high_c"), cycling.high_c + cycling.overshoot_c / 2
        elif (value_c := stage_temperature_c(stage, cell)) is not None:
            key = "temperature_c" if cell.junction_temperature_c is None else "junction_temperature_c"
            own: Place = (
                ("cell", cell_index, key) if stage.temperature_c is None else (*place, "temperature_c")
            )
            yield own, value_c + _band_offset_c(cell)


def _band_offset_c(cell: CellSettings) -> float:
    below, above = cell.tolerances_c
    return (above - below) / 2


def air_setpoint_c(plan: Plan, place: Place, value_c: float) -> float:
    """The air is cooler than a junction by the part's own heat, where the plan tells it."""
    if place[-1] != "junction_temperature_c":
        return value_c
    return value_c - plan.part.rise_c


def _temperature_problems(plan: Plan, bench: Bench, index: int) -> Iterator[Problem]:
    cell = plan.cell[index]
    if any(stage_temperature_c(stage, cell) is None for stage in plan.stages):
        yield Problem(("cell", index), "give temperature_c or junction_temperature_c")
    if cell.humidity_percent and all(stage.cycling for stage in plan.stages):
        yield Problem(("cell", index, "humidity_percent"), "temperature cycling takes no humidity")
    chamber = bench.chamber.get(cell.chamber)
    if chamber and cell.humidity_percent:
        controller = bench.instrument[bench.controller_of(cell.chamber)]
        if not controller.humidity and controller.registers is None:
            text = f"chamber {cell.chamber} does not control humidity; bench.toml would say humidity = true"
            yield Problem(("cell", index, "humidity_percent"), text)
    boards = {lot.board: bench.board[lot.board] for lot in cell.lots if lot.board in bench.board}
    for place, value_c in setpoints_c(plan, index):
        air_c = air_setpoint_c(plan, place, value_c)
        limits = [(f"board {name}", air_c, board.max_temperature_c) for name, board in boards.items()]
        if chamber:
            limits.append((f"chamber {cell.chamber}", air_c, chamber.max_temperature_c))
        if plan.part.max_temperature_c is not None:
            limits.append(("the part", value_c, plan.part.max_temperature_c))
        for owner, asked_c, limit_c in limits:
            if asked_c > limit_c:
                yield Problem(
                    place, f"a set point of {asked_c:g} °C is above the {limit_c:g} °C limit of {owner}"
                )
        if chamber and chamber.min_temperature_c is not None and air_c < chamber.min_temperature_c:
            text = (
                f"a set point of {air_c:g} °C is below the {chamber.min_temperature_c:g} "
                f"°C limit of chamber {cell.chamber}"
            )
            yield Problem(place, text)
