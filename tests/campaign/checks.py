"""The books, held against the simulator's own record. Each check yields what it finds wrong."""

from collections import Counter, defaultdict
from dataclasses import replace
from itertools import pairwise

from db.rows import FAILING_RESULTS, readout_digest
from sequences.model.decision import CONTROLLER
from tests.campaign.evidence import SENSOR_ERROR_C, Evidence
from tests.campaign.faults import NO_CURRENT, READING
from tests.campaign.order import order_safe
from tests.campaign.scenario import UNITS
from tests.campaign.tap import rows_of

PART_HOLDS = READING | NO_CURRENT | {"supply-trip", "over-current", "runaway", "stays-warm"}
ENDURANCE_BYTES = 8
RUNAWAY_HEAT_C = 30


def readouts_kept_once(evidence):
    stored = Counter((row.sha256, row.placement_id) for row in evidence.readouts)
    for _, row in rows_of(evidence.play.tap.kept, "readout"):
        if (copies := stored[row["sha256"], row["placement_id"]]) != 1:
            yield f"a readout of placement {row['placement_id']} is stored {copies} times"
    for row in evidence.readouts:
        if readout_digest(row._mapping) != row.sha256:
            yield f"readout {row.id} does not match its hash"
    passes = Counter(
        (row.placement_id, row.read_point, row.sweep) for row in evidence.readouts if row.result == "pass"
    )
    for point in evidence.points:
        # Only a hold, a read that did not pass or a change of the plan casts doubt on a pass.
        doubts = sum(row["load_id"] == point.load_id for _, row in evidence.holds) + len(evidence.amendments)
        doubts += sum(
            (row.load_id, row.read_point) == (point.load_id, point.number) and row.result != "pass"
            for row in evidence.readouts
        )
        # Without a control unit, a good one is read around each read that did not pass.
        doubts += sum(
            (row.load_id, row.read_point) == (point.load_id, point.number) and row.result != "pass"
            for row in evidence.readouts
        )
        if point.number == 0:  # so does a meter that was wrong, until each unit has read alike twice
            doubts += 4 * any(" reads " in fault.name for fault in evidence.faults_of(point.load_id))
        for placement in evidence.placements.values():
            left = evidence.standing.get(placement.id)
            there = left is None or (left.last_good is not None and left.last_good >= point.number)
            if placement.load_id == point.load_id and not placement.control and there:
                most = 1 + doubts + sum(finding.placement_id == placement.id for finding in evidence.findings)
                for sweep in range(len(evidence.plans[point.load_id].readout.temperatures_c)):
                    if not 1 <= (count := passes[placement.id, point.number, sweep]) <= most:
                        yield f"placement {placement.id} has {count} passing readouts at point {point.number}"


def hours_earned(evidence):
    credits = defaultdict(list)
    for entry in evidence.play.tap.attempted:
        for _, row in rows_of([entry], "exposure"):
            state = next(own for _, own in rows_of([entry], "board_load") if own["id"] == row["load_id"])
            credits[row["load_id"]].append((row["seconds"], state["progress"]))
    for load in evidence.loads.values():
        yield from _credits_true(evidence, load, credits[load.id])
        yield from _books_add_up(evidence, load, sum(seconds for seconds, _ in credits[load.id]))


def _credits_true(evidence, load, credits):
    unearned_s = 0
    parts = [evidence.part(row.id) for row in evidence.placements.values() if row.load_id == load.id]
    for seconds, state in credits:
        end_s, stage = state["seen_monotonic_s"], evidence.stages[load.id][state["stage"]]
        if stage.at_junction and any("runaway" in evidence.failed_modes(part, end_s) for part in parts):
            # The controller knows the board's mean junction, and the simulator that of its sound units.
            stage = replace(stage, band_c=stage.band_c._replace(low=stage.band_c.low - RUNAWAY_HEAT_C))
        missing_s = seconds - _true_seconds(evidence, load.board, stage, end_s - seconds, end_s)
        unearned_s += missing_s
        # An excursion can hide between two samples, but not at one. Slow links can take this long over one.
        for at_s in (end_s - seconds, end_s) if missing_s > 1 else ():
            if not _true_seconds(evidence, load.board, stage, at_s - 1, at_s + 20):
                yield f"board {load.board} earned by a sample at {at_s:.0f} s that was out of tolerance"
                return
    excursions = sum(fault.is_excursion for fault in evidence.faults_of(load.id))
    # A second covers the instants in which cycled bias switches, and the rounding of many sums.
    if unearned_s > excursions * evidence.scenario.period_s + 1:
        yield f"board {load.board} was credited {unearned_s:.0f} s that it did not have in tolerance"


def _books_add_up(evidence, load, offered_s):
    measured, accepted = defaultdict(float), defaultdict(float)
    for row in evidence.exposure:
        if row.load_id == load.id:
            (accepted if row.gap else measured)[row.interval_number] += row.seconds / 3600
    if (booked_s := 3600 * sum(measured.values())) > offered_s + 1e-6:
        yield f"board {load.board} has {booked_s:.0f} s in its books, and earned {offered_s:.0f} s"
    if accepted and not any(fault.name.startswith("accept gaps") for fault in evidence.play.begun):
        yield f"board {load.board} has a gap credited that nobody accepted"
    points = [point for point in evidence.points if point.load_id == load.id]
    for point in points:
        so_far = [p.number for p in points if p.stage == point.stage and p.number <= point.number]
        least = sum(measured[number] for number in so_far)
        most = least + sum(accepted[number] for number in so_far)
        reached = (
            point.cycles if evidence.stages[load.id][point.stage].counted_in == "cycles" else point.hours
        )
        if not least - 1e-6 <= point.hours <= most + 1e-6 or reached < (point.planned or 0) - 1e-9:
            yield (
                f"board {load.board} was read for {point.planned} with {least:.4f} h in its books, "
                f"stating {point.hours:.4f} h"
            )


def _true_seconds(evidence, board, stage, start_s, end_s):
    bounds = {"start_s": start_s, "end_s": end_s}
    if stage.humidity_band:
        bounds["humidity_pct"] = (stage.humidity_band.low - 1.5, stage.humidity_band.high + 1.5)
    if stage.bias and stage.bias.mode != "cycled":
        voltage_v = stage.bias.voltage_v or 3.3
        bounds["rails_v"] = [(voltage_v * 0.94, voltage_v * 1.06)]
    place = "junction_c" if stage.at_junction else "temperature_c"
    return sum(
        evidence.truth.seconds_within(
            board, **bounds, **{place: (band.low - SENSOR_ERROR_C, band.high + SENSOR_ERROR_C)}
        )
        for band in filter(None, (stage.band_c, stage.cold_band_c))
    )


def _reads_and_truth(evidence):
    """Each stored readout, and whether its own unit could be seen to have failed: surely, and possibly."""
    reference_s, began_s = {}, {}
    for time_s, row in rows_of(evidence.play.tap.kept, "readout"):
        part = evidence.part(row["placement_id"])
        if row["is_reference"]:
            reference_s[row["placement_id"]] = time_s
        began_s.setdefault(row["placement_id"], time_s)
        # A bit lost before the reference read is part of the reference, or was written over by the pattern.
        since_s, before_s = reference_s.get(row["placement_id"], time_s), time_s - 60
        lost_a_bit = any(
            since_s < at_s < before_s and address >= ENDURANCE_BYTES for at_s, address, _ in part.lost_bits
        )
        # A runaway part still reads well.
        modes = evidence.failed_modes(part, time_s)
        dead = evidence.failed_modes(part, before_s)[-1:] == modes[-1:] and modes[-1:] not in (
            [],
            ["runaway"],
        )
        yield time_s, row, lost_a_bit or dead


def verdicts_true(evidence):
    for time_s, row in rows_of(evidence.play.tap.attempted, "finding"):
        failed_s = evidence.part(row["placement_id"]).failed_at_s
        good = row["actor"] == CONTROLLER and (failed_s is None or failed_s > time_s)
        if row["kind"] == "failed" and good and not _no_time_to_confirm(evidence, row):
            yield f"placement {row['placement_id']} is good, and was called failed: {row['reason']}"
    for _, row, had_failed in _reads_and_truth(evidence):
        if had_failed and row["result"] == "pass":
            yield f"placement {row['placement_id']} had failed, and passed read point {row['read_point']}"


def _no_time_to_confirm(evidence, finding):
    """A forced abort, or one of a held board, leaves one failing read. It then counts, and says so."""
    _, at_once = evidence.play.operator.aborted.get(evidence.loads[finding["load_id"]].board, (0, False))
    held = any(row["load_id"] == finding["load_id"] for _, row in evidence.holds)
    return (at_once or held) and "before this was confirmed" in finding["reason"]


def failures_kept(evidence):
    """A unit that had failed and was read so has a finding that stands, however its run ended."""
    last = {(row["placement_id"], row["sweep"]): (row, sure) for _, row, sure in _reads_and_truth(evidence)}
    for (placement_id, _), (row, had_failed) in last.items():
        ended = evidence.loads[row["load_id"]].status in ("complete", "aborted")
        finding = evidence.standing.get(placement_id)
        kept = (finding and finding.kind == "failed") or _left_to_a_person(evidence, placement_id, row)
        if ended and had_failed and row["result"] in FAILING_RESULTS and not kept:
            yield f"placement {placement_id} was read as {row['result']}, and its failure is lost"


def _left_to_a_person(evidence, placement_id, row):
    """An abort may come with the fixture truly in doubt. An alarm then names the unit instead."""
    load, serial = (
        evidence.loads[row["load_id"]],
        evidence.units[evidence.placements[placement_id].unit_id].serial,
    )
    if load.status != "aborted":
        return False
    causes = {cause for fault in evidence.faults_of(load.id) for cause in fault.holds}
    in_doubt = "fixture" in causes | _holds_for_parts(evidence, load, evidence.play.now_s)
    alarms = [event.text for event in evidence.stored_events if event.kind == "unproved"]
    return in_doubt and any(serial in text for text in alarms)


def dangers_answered(evidence):
    yield from evidence.play.watch.found


def annealing_flagged(evidence):
    for point in evidence.points:
        board, stated_s = evidence.loads[point.load_id].board, 3600 * (point.hot_unbiased_hours or 0)
        seen_s = evidence.play.watch.hot_without_bias_s.get((board, point.number), 0)
        if stated_s < seen_s - 2 * evidence.scenario.period_s:
            yield f"board {board} was hot without bias for {seen_s:.0f} s, and {stated_s:.0f} s are stated"
        if stated_s and not evidence.faults_of(point.load_id) and len(evidence.loads) == 1:
            yield f"board {board} is said to have been hot without bias, and nothing had happened"


def samples_on_time(evidence):
    play, period_s = evidence.play, evidence.scenario.period_s
    blind = [*play.asleep, *((f.at_s, f.until_s + period_s) for f in play.begun if f.name == "disk full")]
    for load in evidence.loads.values():
        for (_, one), (_, other) in pairwise(evidence.states[load.id]):
            from_s, to_s = one["seen_monotonic_s"], other["seen_monotonic_s"]
            late = to_s - from_s >= 2 * period_s and one["seen_session"] == other["seen_session"] != ""
            if late and not any(start_s <= to_s and from_s <= end_s for start_s, end_s in blind):
                yield f"board {load.board} was not sampled from {from_s:.0f} to {to_s:.0f} s"


def _crashed_on_a_full_disk(evidence, faults, by_s):
    """What waits in memory is stored within a period of there being room."""
    return any(
        fault.at_s <= crash_s <= min(fault.until_s + evidence.scenario.period_s, by_s)
        for fault in faults
        if fault.name == "disk full"
        for crash_s in evidence.play.crashes_s
    )


def runs_end_truly(evidence):
    operator = evidence.play.operator
    for time_s, row in evidence.holds:
        faults = [fault for fault in evidence.faults_of(row["load_id"]) if fault.at_s <= time_s]
        causes = {cause for fault in faults for cause in fault.holds}
        causes |= _holds_for_parts(evidence, evidence.loads[row["load_id"]], time_s)
        # A hold that found no room on the disk is forgotten in a crash, and its cool chamber is a surprise.
        if causes and _crashed_on_a_full_disk(evidence, faults, time_s):
            causes.add("set-point")
        # A bias that was cut just before a crash is found off after it.
        if row["kind"] not in causes and not (row["kind"] == "bias-lost" and causes):
            yield f"nothing gave cause for this {row['kind']} at {time_s:.0f} s: {row['text']}"
    for _, row in rows_of(evidence.play.tap.attempted, "event"):
        if row["kind"] == "controller-error":
            yield row["text"]
    for command in evidence.commands:
        if command.state == "failed" and "the controller failed" in command.answer["error"]:
            yield f"{command.name} broke: {command.answer['error']}"
    stored = [(row.run_id, row.changes.get("readout.temperature_c")) for row in evidence.amendments]
    if lost := Counter(operator.amendments) - Counter(stored):
        yield f"amendments are not in the books: {list(lost)}"
    if evidence.play.watch.found:
        return  # the play was stopped there
    if operator.unstarted:
        yield "a run could never be started"
    for load in evidence.loads.values():
        if load.status != "complete" and not (load.status == "aborted" and load.board in operator.aborted):
            yield (
                f"board {load.board} is still {load.status} at {load.progress['step']}, "
                f"with every fault mended: {load.progress['reason']} {load.progress['seen_fault']}"
            )


def _holds_for_parts(evidence, load, time_s):
    """One unit that plainly fails beside sound ones and a control unit needs no person."""
    own = [row for row in evidence.placements.values() if row.load_id == load.id]
    parts = [evidence.part(row.id) for row in own if not row.control]
    failed = [part for part in parts if part.failed_at_s is not None and part.failed_at_s <= time_s]
    swapped_in = any(fault.name.startswith("swap") for fault in evidence.faults_of(load.id))
    if swapped_in and any(at_s <= time_s for at_s in evidence.truth.failures().values()):
        return PART_HOLDS
    if any(set(evidence.failed_modes(part, time_s)) - {"stop"} for part in failed):
        return PART_HOLDS
    in_doubt = len(failed) > 1 or (failed and len(own) == UNITS)
    return {"fixture"} if in_doubt else set()


CHECKS = (
    *(readouts_kept_once, hours_earned, verdicts_true, failures_kept, dangers_answered, annealing_flagged),
    *(samples_on_time, order_safe, runs_end_truly),
)


def violations(play):
    try:
        evidence = Evidence(play)
        return [(check.__name__, text) for check in CHECKS for text in check(evidence)]
    finally:
        play.lab.close()
