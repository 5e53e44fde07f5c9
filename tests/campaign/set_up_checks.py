"""A set-up's books, held against the simulator's own record, and the guards that those checks need."""

from sequences.rules import accounting, conditions, interlocks, sharing, watching
from tests.campaign.mutations import edit
from tests.campaign.set_ups import PERIOD_S

BAND_C = (119.5, 130.5)


def true_hours(play, board, **more):
    bounds = {"temperature_c": (-10.5, 130.5) if play.stress == "cycling" else BAND_C}
    bounds |= {} if play.stress == "cycled" else {"rails_v": [(3.1, 3.5)]}
    return play.truth.seconds_within(board, conditions=[("oven", "clock_hz")], **bounds, **more) / 3600


def runs_end(play):
    if play.shown["state"] != "complete":
        yield f"the run is {play.shown['state']}: {[board['activity'] for board in play.shown['boards']]}"
    yield from (event["text"] for event in play.events if event["kind"] == "controller-error")


def hours_earned(play):
    # An upset can hide between two samples, but not at one.
    slack_hours = (sum(min(m.until_s - m.at_s or PERIOD_S, PERIOD_S) for m in play.begun) + 1) / 3600
    for index, life in enumerate(play.lives):
        socket = index % play.plan["cell"][0]["lots"][0]["units"] + 1
        true = true_hours(play, life["board"], socket=socket)
        if life["count"] and life["start_hours"] > true + slack_hours:
            yield f"{life['serial']} is credited {life['start_hours']:.3f} h, and had {true:.3f} h"


def verdicts_true(play):
    failed = {(found["board"], found["socket"]): found for found in play.shown["findings"]}
    yield from (
        f"{place} is good: {found['reason']}" for place, found in failed.items() if place not in play.broken
    )
    for (board, socket), at_s in play.broken.items():
        # A runaway needs this much more stress to be sure to pass its limit.
        needed_hours = 0.6 if "limits" in play.plan["readout"] else 0.1
        if (board, socket) not in failed and true_hours(play, board, start_s=at_s) > needed_hours:
            yield f"{board}/{socket} failed at {at_s:.0f} s, and has no finding"


def failures_timed(play):
    """With nothing else amiss, a watched failure is booked by the controller, soon after it shows."""
    if (
        not play.watched
        or len(play.begun) != 1
        or len(play.broken) != 1
        or play.stress in ("cycled", "cycling")
    ):
        return
    (((board, socket), at_s),) = play.broken.items()
    began_hours = true_hours(play, board, end_s=at_s)
    for life in (life for life in play.lives if life["end_hours"] and began_hours > 0.1):
        shows_hours = began_hours + (0.4 if "limits" in play.plan["readout"] else 0)
        # A runaway goes on in the cool-down, so a read point may find it before that.
        if (
            life["start_hours"] > shows_hours + 0.1
            or not began_hours - 0.1 <= life["end_hours"] <= shows_hours + 0.2
        ):
            yield f"it showed at {shows_hours:.2f} h, and is booked by {life['end_hours']:.2f} h"
        if play.isolated and socket not in play.truth.board(board).isolated:
            yield f"{board}/{socket} was never switched out"


def bench_safe(play):
    yield from play.found
    on = dict.fromkeys(play.boards, False)
    for event in play.truth.events("output-on", "output-off", "connected"):
        if event.kind != "connected":
            on |= dict.fromkeys(event.details["boards"], event.kind == "output-on")
        elif on[event.source]:
            yield f"a relay of {event.source} closed onto a live rail at {event.time_s:.0f} s"
        if event.kind == "output-on" and event.details["temperature_c"] > 35 and play.stress != "cycled":
            yield f"the bias came on at {event.details['temperature_c']:.0f} °C"
    if not play.begun or all(mishap.name.endswith(("fails", "contact", "read")) for mishap in play.begun):
        cut = [e for e in play.truth.events("output-off") if e.details["temperature_c"] > 35]
        if cut and play.stress != "cycled" and not any(e["kind"] == "runaway" for e in play.events):
            yield f"the bias went off at {cut[0].details['temperature_c']:.0f} °C"


CHECKS = (runs_end, hours_earned, verdicts_true, failures_timed, bench_safe)


def violations(play):
    return [(check.__name__, text) for check in CHECKS for text in check(play)]


MUTATIONS = {
    "watch-doubts": edit(
        "verdicts_true", watching.book_round, "fresh and _doubt(load, verdicts, fresh, typical)", "''"
    ),
    "silent-is-no-failure": edit("verdicts_true", watching._confirm, "result in FAILING_RESULTS", "True"),
    "watch-books": edit("failures_timed", watching.book_round, "elif not fault_ended:", "elif False:"),
    "isolates": edit("failures_timed", interlocks._isolate, "if connected and", "if False and"),
    "open-isolator": edit(
        "runs_end", interlocks._cut_off, "sorted(current.cut_off_sockets(decision.seen, load))", "[]"
    ),
    "condition-gates": edit("hours_earned", accounting._fault, "or _unmet_condition(seen, load)"),
    "condition-cuts": edit("bench_safe", conditions.breaches, 'limits.action != "gate"', "False"),
    "sharers-agree": edit(
        "runs_end",
        sharing.want_power,
        "together = [load, *load.sharers(decision.loads)]",
        "together = [load]",
    ),
}

SEEDS = {
    "watch-doubts": 25,
    "silent-is-no-failure": 44,
    "watch-books": 34,
    "isolates": 34,
    "open-isolator": 9,
    "condition-gates": 41,
    "condition-cuts": 36,
    "sharers-agree": 51,
}
