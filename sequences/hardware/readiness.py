"""Whether a plan's instruments answer, and can do what it asks."""

from collections.abc import Iterator

from drivers.errors import InstrumentError
from drivers.registry import Instruments
from sequences.config.admission import air_setpoint_c, setpoints_c
from sequences.config.bench import Bench, Condition, Parameter, Wiring
from sequences.config.board_fit import measured_on_board
from sequences.config.plan import Plan
from sequences.config.problems import Place, Problem
from sequences.config.wiring_check import instruments_of


def instrument_problems(plan: Plan, bench: Bench, instruments: Instruments) -> Iterator[Problem]:
    silent = False
    for name in instruments_of(plan, bench):
        try:
            instruments.get(name).identify()
        except InstrumentError as error:
            silent = True
            yield Problem(("instrument", name, "resource"), str(error), in_bench=True)
    if silent:
        return
    for index, cell in enumerate(plan.cell):
        chamber = instruments.chamber(bench.controller_of(cell.chamber))
        if cell.humidity_percent and not chamber.controls_humidity:
            yield Problem(
                ("cell", index, "humidity_percent"), f"chamber {cell.chamber} does not control humidity"
            )
        low_c, high_c = chamber.setpoint_limits_c()
        for place, value_c in setpoints_c(plan, index):
            if not low_c <= (air_c := air_setpoint_c(plan, place, value_c)) <= high_c:
                text = (
                    f"{air_c:g} °C is outside the limits set in the controller "
                    f"of {cell.chamber}, {low_c:g} to {high_c:g} °C"
                )
                yield Problem(place, text)
        for name in dict.fromkeys(lot.board for lot in cell.lots):
            yield from _rating_problems(name, bench.board[name], instruments)
            sources: dict[Place, Parameter | Condition | None] = {
                ("board", name, "parameter", key): bench.board[name].source_of(key)
                for key in measured_on_board(plan)
            }
            for key, condition in bench.conditions_of(cell.chamber, name).items():
                owner = ("board", name) if key in bench.board[name].condition else ("chamber", cell.chamber)
                sources[*owner, "condition", key] = condition
            for place, source in sources.items():
                if source and source.quantity not in instruments.meter(source.instrument).quantities:
                    text = f"{source.instrument} does not measure {source.quantity}"
                    yield Problem(place, text, in_bench=True)


def _rating_problems(board: str, wiring: Wiring, instruments: Instruments) -> Iterator[Problem]:
    for index, rail in enumerate(wiring.rail):
        try:
            most_v, most_a = instruments.supply(rail.supply).output_limits(rail.channel)
        except InstrumentError as error:
            yield Problem(("board", board, "rail", index, "channel"), str(error), in_bench=True)
            continue
        if abs(rail.voltage_v) > abs(most_v) or rail.current_limit_a > most_a:
            text = f"{rail.supply} channel {rail.channel} gives at most {most_v:g} V and {most_a:g} A"
            yield Problem(("board", board, "rail", index), text, in_bench=True)
