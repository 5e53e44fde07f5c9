"""Writes a small lab in today's format: python -m tests.formats.make_lab

Run it for each new format. Never run it again for one that has been released.
"""

import json
import math
import tempfile
from datetime import datetime, timedelta
from pathlib import Path

from db.rows import packed_values
from db.schema import REVISIONS
from db.tables.control import Clearance
from db.tables.evidence import Amendment
from db.tables.messages import Delivery
from db.tables.qualification import CaseEntry, OutsideFile, OutsideResult, OutsideWithdrawal
from db.tables.stress import GapDecline
from db.tables.watching import Sighting, WatchRound
from harness import Lab
from tests.support.labs import bake_plan, start
from tests.support.stations import fit_figures, open_station, rows

HISTORY = (
    "family,test,temperature_c,hours,units,failures\nXO-15,bake,150,500,77,0\nXO-15,bake,150,1000,77,1\n"
)


def fill_lab(folder):
    """Two runs that between them have a row in each of a run's tables, and imported history."""
    with open_station(folder) as virtual:
        lab = virtual.lab

        def file(name, text):
            (folder / name).write_text(text, encoding="utf-8")
            return folder / name

        run = start(virtual, bake_plan(readout={"checks": ["memory", "frequency"]}))
        virtual.run_for(4)
        virtual.crash()
        virtual.run_for(2)
        virtual.start_controller()
        virtual.run_for(1)
        begun = datetime.fromisoformat(lab.show_run(run)["started_at"])
        log = "".join(
            f"{(begun + timedelta(minutes=minute)).isoformat()},125\n" for minute in range(200, 420)
        )
        lab.accept_gaps(run, "the oven's own log", log=file("oven.csv", "time,temperature_c\n" + log))
        virtual.run_for(10)
        lab.record_finding(run, "L-002", "failed", "=1+1", mechanism="oxide")
        virtual.run_until_quiet()

        run = start(virtual, bake_plan(read_points_hours=[0, 5], readout={"mode": "manual", "checks": []}))
        virtual.run_until_quiet()
        results = "".join(f"L-00{number},pass,0.00{number}\n" for number in range(5, 9))
        lab.import_file(file("tester.csv", "serial,result,idd_a\n" + results))
        lab.confirm_reload(run)
        virtual.run_for(2)
        virtual.bench.faults.heater("oven", "stuck-on")
        virtual.run_until_quiet()
        alarm = lab.list_events(run)["events"][0]["id"]
        lab.acknowledge_alarm(lab.list_alarms()["alarms"][-1]["id"], "seen")
        with lab.workspace.writing() as session:
            session.add(Delivery(event_id=alarm, destination="mail", at=virtual.clock.now()))
            changed = {"changes": {"readout.settle_s": 60}, "previous": {"readout.settle_s": 0}}
            session.add(Amendment(run_id=run, **changed, reason="slow", actor="a", at=virtual.clock.now()))
            signed = {"actor": "kim", "at": virtual.clock.now()}
            session.add(Clearance(event_id=alarm, note="relay changed", **signed))
            session.add(GapDecline(load_id=2, span_number=1, reason="no log", **signed))
            case = {"state": "open", "owner": "kim", "conclusion": "", "note": "decapsulated"}
            session.add(CaseEntry(load_id=1, placement_id=2, file_id=1, **case, **signed))
            when = {"unix_s": virtual.clock.now().timestamp(), "stage": 0, "hours": 12.0}
            values = packed_values([0.002, 0.002, math.nan, 0.002, 0.002])
            session.add(WatchRound(load_id=1, parameter="idd_a", number=0, **when, **values))
            seen = {
                "result": "no-answer",
                "detail": "idd_a gave no signal",
                "instruments": "",
                "at": signed["at"],
            }
            times = {"interval_number": 2, "round": 0, "good_hours": 11.9, "bad_hours": 12.0}
            session.add(Sighting(load_id=1, placement_id=3, **times, **seen))
            asked = {"qualification": "q", "test": "wire pull", "part": "XO", "condition": "3 gf", "note": ""}
            found = {"lot": "L", "units": 5, "rejects": 0, "passed_serials": [], "length": None}
            session.add(OutsideResult(**asked, **found, source="assembly", done_on=begun.date(), **signed))
            session.flush()
            session.add(OutsideFile(result_id=1, file_id=1))
            session.add(OutsideWithdrawal(result_id=1, reason="another lot's", **signed))
        lab.abort_run(run, "the heater stuck", force=True)
        lab.import_file(file("history.csv", HISTORY))
    return folder


def summary(lab, tables):
    return {
        "fit": list(fit_figures(lab)),
        "rows": {name: rows(lab, f"SELECT count(*) FROM {name}")[0][0] for name in tables if name != "seal"},
    }


def main():
    from sqlmodel import SQLModel

    target = Path(__file__).parent / REVISIONS[-1]
    target.mkdir(exist_ok=True)
    (target / "backup.zip").unlink(missing_ok=True)
    with tempfile.TemporaryDirectory() as scratch, Lab(fill_lab(Path(scratch))) as lab:
        with lab.workspace.writing() as session:  # not the name of this computer
            session.connection().exec_driver_sql("UPDATE station SET home = 'bench-pc:/lab'")
        lab.backup(target / "backup.zip")
        lab.export(target / "runs.zip")
        expected = summary(lab, SQLModel.metadata.tables) | {"fit_of_runs": list(fit_figures(lab, 1, 2))}
    (target / "expected.json").write_text(json.dumps(expected, indent=1) + "\n", encoding="utf-8")


if __name__ == "__main__":
    main()
