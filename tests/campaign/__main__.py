"""The fault campaign. It goes on past a seed that fails, and exits with 1 if any did."""

import argparse
import gc
import logging
import os
import sys
import tempfile
import time
import traceback
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import pytest

from tests.campaign import checks, mutations, set_up_checks
from tests.campaign.play import Play, empty_database
from tests.campaign.set_ups import SetUpPlay
from tests.support.quick_databases import share_compiled_sql

MUTATIONS = mutations.MUTATIONS | set_up_checks.MUTATIONS


def seed_range(text):
    first, _, last = text.partition("-")
    if not (seeds := range(int(first), int(last or first) + 1)):
        raise ValueError
    return seeds


def try_seed(scratch, keep, mutation, set_ups, seed):
    kind, violations = (SetUpPlay, set_up_checks.violations) if set_ups else (Play, checks.violations)
    logging.disable(logging.CRITICAL)
    began_s, story, faults = time.process_time(), "", []
    with tempfile.TemporaryDirectory(dir=scratch) as folder, pytest.MonkeyPatch.context() as patch:
        share_compiled_sql(patch)
        if mutation:
            MUTATIONS[mutation].apply(patch)
        try:
            play = kind(seed, keep / f"seed-{seed}" if keep else Path(folder), scratch / "empty.sqlite")
            story, faults = str(play.scenario), play.begun
            play.run()
            found = violations(play)
        except Exception:
            found = [("exception", traceback.format_exc(-4))]
    told = [f"{fault.name}, {fault.at_s:.1f} to {fault.until_s:.1f} s" for fault in faults]
    return seed, story, told, found, time.process_time() - began_s


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.campaign", description=__doc__)
    parser.add_argument("seeds", nargs="*", type=seed_range, help="such as 17 or 0-9999; by default 0-999")
    parser.add_argument("--keep", type=Path, help="keep each seed's lab in this folder")
    parser.add_argument("--set-ups", action="store_true", help="play watched units, switches and conditions")
    parser.add_argument("--processes", type=int, default=os.cpu_count())
    parser.add_argument(
        "--without",
        choices=MUTATIONS,
        metavar="GUARD",
        help="take a guard out, and stop at a seed that shows it",
    )
    options = parser.parse_args()
    seeds = [seed for some in options.seeds or [range(1000)] for seed in some]
    set_ups = options.set_ups or options.without in set_up_checks.MUTATIONS
    ran, injected, cpu_s, failed = 0, 0, 0.0, []
    with ExitStack() as stack:
        # The campaign tests order and bookkeeping, not the disk, so it works in memory where it can.
        memory = "/dev/shm" if os.path.isdir("/dev/shm") else None
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory(dir=memory)))
        empty_database(scratch)
        gc.freeze()
        gc.set_threshold(20_000)
        each = map
        if options.processes > 1 and len(seeds) > 1:
            pool = ProcessPoolExecutor(options.processes)
            stack.callback(pool.shutdown, cancel_futures=True)
            each = pool.map
        for seed, story, faults, found, seconds in each(
            partial(try_seed, scratch, options.keep, options.without, set_ups), seeds
        ):
            ran, injected, cpu_s = ran + 1, injected + len(faults), cpu_s + seconds
            if found or len(seeds) == 1:
                lines = [*faults, *(f"{check}: {text}" for check, text in found[:4])]
                print(f"Seed {seed}: {story}", *lines, sep="\n    ", flush=True)
            failed += [seed] * bool(found)
            if options.without and any(check == MUTATIONS[options.without].check for check, _ in found):
                break
    print(f"{injected} faults injected; {cpu_s / ran:.2f} s of CPU a seed")
    print(f"{ran - len(failed)} passed, {len(failed)} failed", *failed)
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())
