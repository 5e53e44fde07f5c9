"""Each guard of the controller, how to take it out, and seeds with which the campaign then fails.

A change to the generator moves the seeds. `python -m tests.campaign --without NAME` finds another.
"""

import inspect
import textwrap
from typing import NamedTuple

from db.statements import Statements
from sequences import controller
from sequences.commands import amend, manual, run
from sequences.hardware import making_safe, power
from sequences.rules import (
    accounting,
    current,
    decide,
    doubts,
    holds,
    interlocks,
    proof,
    read_steps,
    stress_steps,
    verdicts,
)
from sequences.runtime.scheduler import Scheduler
from sequences.runtime.station import LiveStation
from sequences.runtime.zone import Zone


class Mutation(NamedTuple):
    check: str  # that must find it
    edits: list  # of a function, a piece of its source, and what takes the place of that

    def apply(self, patch):
        for function, old, new in self.edits:
            source, names = textwrap.dedent(inspect.getsource(function)), {}
            assert source.count(old) == 1, f"{function.__qualname__} no longer has {old!r} once"
            # With new code in the old function, every module that imported it by name follows.
            exec(source.replace(old, new), function.__globals__, names)
            patch.setattr(function, "__code__", names[function.__name__].__code__)


def edit(check, function, old, new="", *more):
    return Mutation(check, [(function, old, new), *more])


def interlock(function, old, new=""):
    return edit("dangers_answered", function, old, new)


def without_breach(guard, name):
    """The interlock still measures, and never trips."""
    due = "_due(decision, breaches, state.timers_s)"
    return interlock(guard, due, f"[b for b in {due} if not ({name})]")


def chamber_interlock(name):
    return without_breach(interlocks.guard_chamber, f"b.name == {name!r}")


def board_interlock(name):
    return without_breach(interlocks.guard_board, f"b.name.split(':')[0] == {name!r}")


NO_SECOND_READ = (proof.order_another_round, "state.rounds >= MOST_ROUNDS", "True")
ANY_READ_REPEATS = (proof._repeats, "return bool(earlier) and", "return True or")
NO_NEIGHBOURS = (doubts.doubts, "*_alike(load, reads),", "")
NO_LAST_JUDGEMENT = (proof.judge_before_the_end, "range(len(load.plan.readout.temperatures_c))", "()")

MUTATIONS = {
    # The interlocks.
    "over-temperature": chamber_interlock("over_temperature"),
    "over-temperature-cut": interlock(interlocks._over_temperature, "cuts_bias=True", "cuts_bias=False"),
    "sensors-disagree": chamber_interlock("sensors_disagree"),
    "open-sensor": chamber_interlock("open_sensor"),
    "frozen-sensor": chamber_interlock("frozen_sensor"),
    "ramp": chamber_interlock("ramp"),
    "humidity": chamber_interlock("humidity"),
    "set-point": chamber_interlock("set_point"),
    "chamber-alarm": chamber_interlock("chamber_alarm"),
    "supply-trip": board_interlock("supply-trip"),
    "bias-lost": board_interlock("bias-lost"),
    "bias-on": board_interlock("bias-on"),
    "over-current": board_interlock("over-current"),
    "open-board-sensor": board_interlock("open-sensor"),
    "stays-warm": board_interlock("stays-warm")._replace(check="runs_end_truly"),
    "runaway-heat": without_breach(interlocks.guard_board, "b.name == 'runaway'"),
    "runaway-current": without_breach(interlocks.guard_board, "b.name.startswith('runaway:')"),
    # A failure is booked only once the fixture is proved around it.
    "second-read": edit("verdicts_true", *NO_SECOND_READ, ANY_READ_REPEATS),
    "fault-ended": edit("verdicts_true", proof.order_another_round, " or fault_ended"),
    "control-unit": edit("verdicts_true", doubts.witnesses, "return controls or", "return [] and"),
    "neighbours-alike": edit("verdicts_true", *NO_NEIGHBOURS),
    # On boards this small, a whole board that fails is also a row of neighbours.
    "whole-board": edit(
        "verdicts_true",
        doubts._unproved_fixture,
        "len(units) < len(load.roster.units)",
        "True",
        NO_NEIGHBOURS,
    ),
    "confirms-before-stopping": edit("verdicts_true", run._begin_to_stop, "if finishing:", "if False:"),
    "swapped-units": edit("verdicts_true", doubts.doubts, "*_swapped(load, sweep, reads, in_chamber),"),
    "swapped-by-hand": edit(
        "verdicts_true",
        manual._read_unit,
        "if measured.memories and (",
        "if False and (",
        (doubts.is_foreign, ">= FOREIGN_BITS", "< 0"),
    ),
    "steady-baseline": edit("verdicts_true", proof._unsteady_baselines, "load.state.number > 0", "True"),
    "unreadable-is-no-failure": edit(
        "verdicts_true", verdicts.judge, "return measured.problem\n", "return 'wrong-bits', ''\n"
    ),
    "fails-unaided": edit("runs_end_truly", doubts._alike, "len(row) > 1", "row"),
    "verdicts": edit("verdicts_true", verdicts.judge, "    if measured.memories:", "    if False:"),
    # A failure that was read is never lost.
    "booked-at-once": edit(
        "failures_kept", proof.judge_sweep, "_book(pending, load, reads, found)", "pass", NO_LAST_JUDGEMENT
    ),
    "judged-at-abort": edit("failures_kept", *NO_LAST_JUDGEMENT),
    # A board that carries no stress earns nothing.
    "lost-load": edit(
        "hours_earned", accounting._bias_fault, "current.shortfalls(load, readings)", "iter(())"
    ),
    "never-drew": edit("hours_earned", current.draws_nothing, "return not", "return False and not"),
    "never-drew-calls-a-person": board_interlock("no-current"),
    "baseline-outlives-resume": interlock(
        holds.go_on, "state.begin_sweep(0)", "state.begin_sweep(0); state.usual_current_a = {}"
    ),
    "baseline-outlives-finding": interlock(
        run._take_up_records,
        "load.roster.departed\n",
        "load.roster.departed; load.state.usual_current_a = {}\n",
    ),
    "tolerance": edit("hours_earned", accounting._fault, "_out_of_band(seen, load)", "None"),
    "full-hours": edit(
        "hours_earned", accounting._credit, "earned_s += seconds", "earned_s += 1.1 * seconds"
    ),
    # The chamber cools until a dangerous board's bias is confirmed off.
    "cools-until-cut": interlock(interlocks._watch_cut, "state.bias_stuck = stuck", "pass"),
    "lost-from-sight": interlock(interlocks.guard_board, "breaches += _lost_from_sight(decision, load)"),
    "forced-abort-waits": interlock(run._end_at_once, "    try:", "    others = []\n    try:"),
    "annealing": edit(
        "annealing_flagged", accounting.account, "_count_unbiased_heat(seen, load, seconds, fault)"
    ),
    # Safety waits for nothing.
    "samples-during-a-read": edit("samples_on_time", Scheduler.give_way, "if not self.threads:", "if False:"),
    "bench-safe-cuts": interlock(making_safe._Switch.cut, "reversed(list(enumerate(rails)))", "()"),
    "bench-safe-stays-cool": interlock(Zone._hold_if_asked, "self.chamber.state.wet = False"),
    "bench-safe-holds": edit("runs_end_truly", LiveStation.make_safe, "zone.halt(actor)", "pass"),
    # A warm room.
    "safe-to-touch": interlock(decide._wind_down, " or cool_enough"),
    "amendment": edit(
        "runs_end_truly", amend.amend, "load.plan, load.period_s = plan,", "_, load.period_s = plan,"
    ),
    # The books, and the order of steps.
    "readouts-stored": edit(
        "readouts_kept_once",
        Statements.execute,
        "write.rows)))",
        "write.rows[write.table == 'readout' and write.rows[0]['read_point'] == 1 :])))",
    ),
    "read-once": edit(
        "readouts_kept_once",
        proof._unsteady_baselines,
        "if all(within_drift(",
        "if False and all(within_drift(",
    ),
    "cools-under-bias": edit(
        "order_safe",
        read_steps._cool,
        "    if not state.unloaded",
        "    state.want_power('off')\n    if not state.unloaded",
    ),
    "bias-before-heat": edit(
        "order_safe",
        stress_steps._bias,
        'if not want_power(decision, load, "stress" if',
        'if not ("stress" if',
    ),
    "rails-in-order": edit(
        "order_safe", power.power_down, "reversed(list(enumerate(rails)))", "enumerate(rails)"
    ),
    "pattern-written-once": edit(
        "order_safe",
        read_steps.units_to_write,
        "if not (load.stage.writes_pattern and load.at_reference) or state.interval_open:",
        "if not load.stage.writes_pattern:",
    ),
    "holds-have-a-cause": edit(
        "runs_end_truly",
        interlocks._sensors,
        "controller_c is None and",
        "3600 < seen.monotonic_s < 5000 and",
    ),
    "instrument-identity": edit(
        "runs_end_truly",
        controller.Controller.__init__,
        "expected_instruments(database, name, bench)",
        "bench.instrument",
    ),
}

SEEDS = {
    "over-temperature": 628,
    "over-temperature-cut": 628,
    "sensors-disagree": 438,
    "open-sensor": 462,
    "frozen-sensor": 728,
    "ramp": 315,
    "humidity": 553,
    "set-point": 406,
    "chamber-alarm": 583,
    "supply-trip": 542,
    "bias-lost": 352,
    "bias-on": 338,
    "over-current": 533,
    "open-board-sensor": 670,
    "stays-warm": 281,
    "runaway-heat": 547,
    "runaway-current": 363,
    "second-read": 511,
    "fault-ended": 700,
    "control-unit": 668,
    "neighbours-alike": 422,
    "whole-board": 340,
    "confirms-before-stopping": 70,
    "swapped-units": 572,
    "swapped-by-hand": 398,
    "steady-baseline": 2245,
    "unreadable-is-no-failure": 310,
    "fails-unaided": 802,
    "verdicts": 406,
    "booked-at-once": 330,
    "judged-at-abort": 330,
    "lost-load": 484,
    "never-drew": 724,
    "never-drew-calls-a-person": 724,
    "baseline-outlives-resume": 363,
    "baseline-outlives-finding": 20909,
    "tolerance": 318,
    "full-hours": 511,
    "cools-until-cut": 547,
    "lost-from-sight": 224,
    "forced-abort-waits": 71,
    "annealing": 628,
    "samples-during-a-read": 557,
    "bench-safe-cuts": 311,
    "bench-safe-stays-cool": 689,
    "bench-safe-holds": 311,
    "safe-to-touch": 531,
    "amendment": 315,
    "readouts-stored": 330,
    "read-once": 330,
    "cools-under-bias": 511,
    "bias-before-heat": 511,
    "rails-in-order": 352,
    "pattern-written-once": 406,
    "holds-have-a-cause": 330,
    "instrument-identity": 1519,
}
