"""`Lab`: everything that the command line and the dashboard can do, from Python.

Each method imports its function when called, so that a command loads only what it needs.
"""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Self, Unpack

from harness.answers.accounts import (
    AccessLog,
    AccountList,
    AccountSummary,
    NewToken,
    RemovedAccount,
    RevokedToken,
    TokenList,
)
from harness.answers.bench import BenchCheck, BenchSafe, InstrumentRecording, InstrumentTrace
from harness.answers.calendar import LabCalendar
from harness.answers.cases import Case, CaseList, SavedAttachment
from harness.answers.commands import (
    AcceptedGaps,
    AcknowledgedAlarm,
    ClearedAlarm,
    DeclinedGaps,
    MovedBoards,
    RecordedFinding,
    RunAnswer,
    UnitRead,
)
from harness.answers.data import (
    BackupResult,
    ExportResult,
    ImportResult,
    MoveResult,
    RestoreResult,
    Verification,
)
from harness.answers.drift import LabDrift
from harness.answers.fit import FamilyReturns, FitHistory, LabFit
from harness.answers.history import RunHistory
from harness.answers.life import LabLife, UnitLife
from harness.answers.notifications import MessageStatus, TestMessages
from harness.answers.plans import PlanCheck, StartedRun
from harness.answers.prediction import PartList, PartPrediction
from harness.answers.qualifications import QualificationList, QualificationMatrix, ResultFromOutside
from harness.answers.rehearsal import Rehearsal
from harness.answers.reports import IssuedReportList, NewIssue, ReportVerification, Reprint, WrittenReport
from harness.answers.runs import (
    AlarmList,
    EventList,
    ManualReadout,
    RunDetail,
    RunList,
    SpanList,
    StationList,
    UnitDetail,
    UnitTrace,
)
from harness.answers.sizing import TargetDate
from harness.options.data import ImportOptions, LogOptions
from harness.options.prediction import PredictOptions
from harness.workspace.workspace import Workspace

if TYPE_CHECKING:
    from harness.files.tables import TableOptions
    from harness.options.analysis import (
        DriftQuestion,
        FitQuestion,
        HistoryQuestion,
        LifeQuestion,
        Pooled,
        Runs,
        UnitsQuestion,
    )
    from harness.options.reports import ReportOptions
    from harness.options.sizing import SizeQuestion
    from harness.reliability import DriftLimits

FileName = str | os.PathLike[str]


class Lab:
    """A lab folder. Methods return what the matching command prints with `--json`.

    They raise `InputError` for bad input and `HarnessError` for any other failure.
    """

    def __init__(self, path: FileName | Workspace = ".", *, actor: str | None = None) -> None:
        self.workspace = path if isinstance(path, Workspace) else Workspace(path, actor=actor)

    @property
    def path(self) -> Path:
        return self.workspace.path

    @property
    def actor(self) -> str:
        return self.workspace.actor

    @actor.setter
    def actor(self, name: str) -> None:
        self.workspace.actor = name

    def close(self) -> None:
        self.workspace.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_exception: object) -> None:
        self.close()

    def check_plan(self, plan: FileName) -> PlanCheck:
        """A dry run against bench.toml and the runs under way. It talks to no instrument."""
        from harness.operations.starting import check_plan

        return check_plan(self.workspace, plan)

    def rehearse(
        self, plan: FileName, *, start: str | date | None = None, python_check: bool = True
    ) -> Rehearsal:
        """Play the plan on a simulated twin of bench.toml. It opens no port and stores nothing.

        A `start` with no zone is in this computer's.
        """
        from harness.operations.rehearsing import rehearse

        return rehearse(self.workspace, plan, start, python_check)

    def start_run(self, plan: FileName, *, station: str | None = None) -> StartedRun:
        """Needs a live controller, which first checks that every instrument answers."""
        from harness.operations.starting import start_run

        return start_run(self.workspace, plan, station=station)

    def pause_run(self, run: int | str, reason: str = "") -> RunAnswer:
        """Cool under bias, then switch the bias off."""
        from harness.operations.steering import pause_run

        return pause_run(self.workspace, run, reason)

    def resume_run(self, run: int | str, *, board: str | None = None) -> RunAnswer:
        """Go on from a pause or a hold. It clears a supply's trip, so look at the board first."""
        from harness.operations.steering import resume_run

        return resume_run(self.workspace, run, board=board)

    def abort_run(
        self, run: int | str, reason: str = "", *, board: str | None = None, force: bool = False
    ) -> RunAnswer:
        """End for good, keeping all results. `force` ends it without waiting for the chamber to cool."""
        from harness.operations.steering import abort_run

        return abort_run(self.workspace, run, reason, board=board, force=force)

    def read_run(self, run: int | str) -> RunAnswer:
        """Take a readout now, besides the planned ones."""
        from harness.operations.steering import read_run

        return read_run(self.workspace, run)

    def extend_run(self, run: int | str, read_points: Sequence[float]) -> RunAnswer:
        from harness.operations.steering import extend_run

        return extend_run(self.workspace, run, read_points)

    def amend_run(self, run: int | str, changes: Mapping[str, object], *, reason: str) -> RunAnswer:
        """Change what may safely change, by dotted key, such as {"readout.temperature_c": 32}."""
        from harness.operations.steering import amend_run

        return amend_run(self.workspace, run, changes, reason)

    def confirm_unload(self, run: int | str) -> MovedBoards:
        from harness.operations.steering import confirm_unload

        return confirm_unload(self.workspace, run)

    def read_unit(
        self,
        run: int | str,
        serial: str,
        *,
        fixture: str | None = None,
        parameters: Mapping[str, float] | None = None,
        memory: bytes | None = None,
        passed: bool | None = None,
        note: str = "",
        temperature_c: float | None = None,
    ) -> UnitRead:
        """One scan of a manual readout. Give the results that the fixture does not measure by itself."""
        from harness.operations.steering import read_unit

        return read_unit(
            self.workspace,
            run,
            serial,
            fixture=fixture,
            parameters=parameters,
            memory=memory,
            passed=passed,
            note=note,
            temperature_c=temperature_c,
        )

    def confirm_reload(
        self, run: int | str, *, board: str | None = None, serials: Sequence[str] | None = None
    ) -> MovedBoards:
        """The units are back and the door is shut.

        `serials`, in socket order, are checked against the map.
        """
        from harness.operations.steering import confirm_reload

        return confirm_reload(self.workspace, run, board=board, serials=serials)

    def list_stations(self) -> StationList:
        from harness.operations.viewing import list_stations

        return list_stations(self.workspace)

    def list_runs(self, *, limit: int | None = None, offset: int = 0) -> RunList:
        from harness.operations.viewing import list_runs

        return list_runs(self.workspace, limit=limit, offset=offset)

    def show_run(self, run: int | str) -> RunDetail:
        from harness.operations.viewing import show_run

        return show_run(self.workspace, run)

    def calendar(self, *, weeks: int = 8, only_manual: bool = False) -> LabCalendar:
        """When each readout of the coming weeks should fall due, and when each chamber is free."""
        from harness.operations.calendar import lab_calendar

        return lab_calendar(self.workspace, weeks, only_manual)

    def uncredited_spans(self, run: int | str) -> SpanList:
        from harness.operations.viewing import uncredited_spans

        return uncredited_spans(self.workspace, run)

    def show_unit(self, run: int | str, serial: str) -> UnitDetail:
        from harness.operations.unit_view import show_unit

        return show_unit(self.workspace, run, serial)

    def unit_trace(self, run: int | str, serial: str, *, points: int = 600) -> UnitTrace:
        """What `[watch]` measured of one unit under stress, thinned to about `points` rounds."""
        from harness.operations.unit_trace import unit_trace

        return unit_trace(self.workspace, run, serial, points=points)

    def list_events(
        self, run: int | str | None = None, *, limit: int | None = None, offset: int = 0
    ) -> EventList:
        """Newest first."""
        from harness.operations.viewing import list_events

        return list_events(self.workspace, run, limit=limit, offset=offset)

    def list_alarms(self) -> AlarmList:
        """Alarms and warnings that nobody has acknowledged, oldest first, and those still active."""
        from harness.operations.alarms import list_alarms

        return list_alarms(self.workspace)

    def manual_readout(self, run: int | str) -> ManualReadout:
        """What the operator has to do now."""
        from harness.operations.manual_view import manual_readout

        return manual_readout(self.workspace, run)

    def record_finding(
        self, run: int | str, serial: str, kind: str, reason: str, *, mechanism: str = ""
    ) -> RecordedFinding:
        """`kind` is failed, withdrawn, lost, set-aside, or reinstated to take back a mistaken finding."""
        from harness.operations.findings import record_finding

        return record_finding(self.workspace, run, serial, kind, reason, mechanism=mechanism)

    def record_case(
        self,
        run: int | str,
        serial: str,
        *,
        state: str | None = None,
        owner: str | None = None,
        conclusion: str | None = None,
        note: str = "",
        files: FileName | Iterable[FileName] = (),
    ) -> Case:
        """Open a unit's failure analysis, or add to it. `state` is open, in-analysis or closed.

        What is left out stays as it is. A new case is open, and the actor's.
        """
        from harness.operations.cases import record_case

        return record_case(
            self.workspace,
            run,
            serial,
            state=state,
            owner=owner,
            conclusion=conclusion,
            note=note,
            files=files,
        )

    def list_cases(self, run: int | str | None = None, *, only_open: bool = False) -> CaseList:
        """Newest first."""
        from harness.operations.cases import list_cases

        return list_cases(self.workspace, run, only_open=only_open)

    def save_attachment(self, attachment: int, out: FileName) -> SavedAttachment:
        """A file of a case or of a result from elsewhere. `out` may be a folder."""
        from harness.workspace.attachments import save_attachment

        return save_attachment(self.workspace, attachment, out)

    def acknowledge_alarm(self, alarm: int, note: str = "") -> AcknowledgedAlarm:
        """Stops the reminders. It does not resume a held run."""
        from harness.operations.findings import acknowledge_alarm

        return acknowledge_alarm(self.workspace, alarm, note)

    def clear_alarm(self, alarm: int, note: str) -> ClearedAlarm:
        """Declare that an alarm's cause is gone. Only for one that `can_be_cleared`."""
        from harness.operations.alarms import clear_alarm

        return clear_alarm(self.workspace, alarm, note)

    def decline_gaps(self, run: int | str, reason: str, *, gaps: Sequence[str] = ()) -> DeclinedGaps:
        """Leave unverified time uncredited, for good. No `gaps` means every one that could be accepted."""
        from harness.operations.gaps import decline_gaps

        return decline_gaps(self.workspace, run, reason, gaps=gaps)

    def accept_gaps(
        self,
        run: int | str,
        reason: str,
        *,
        gaps: Sequence[str] = (),
        log: FileName | None = None,
        time_zone: str | None = None,
        table_options: TableOptions | None = None,
        **options: Unpack[LogOptions],
    ) -> AcceptedGaps:
        """`gaps` are names from `show_run`; none means every gap that can be accepted.

        Without a log a gap is credited whole, at the cold edge of the tolerance band. With one, only the time
        that the log shows in tolerance is credited, at the logged temperatures.
        A gap with a `doubt` needs a log.
        """
        from harness.operations.gaps import accept_gaps

        return accept_gaps(
            self.workspace,
            run,
            reason,
            gaps=gaps,
            log=log,
            time_zone=time_zone,
            table_options=table_options,
            **options,
        )

    def check_bench(self, *, station: str | None = None) -> BenchCheck:
        """Talk to each instrument. Moves no set point and no output."""
        from harness.operations.bench import check_bench

        return check_bench(self.workspace, station=station)

    def make_bench_safe(self, *, station: str | None = None) -> BenchSafe:
        """Chambers to idle and all bias off, at once. Runs under way are held."""
        from harness.operations.bench import make_bench_safe

        return make_bench_safe(self.workspace, station=station)

    def trace_instrument(
        self, instrument: str, on: bool = True, *, station: str | None = None
    ) -> InstrumentTrace:
        """Have the running controller log one instrument's bytes, until switched off or restarted."""
        from harness.operations.bench import trace_instrument

        return trace_instrument(self.workspace, instrument, on, station=station)

    def record_instrument(
        self,
        instrument: str,
        out: FileName | None = None,
        *,
        measure: str | None = None,
        channels: Sequence[int] = (),
    ) -> InstrumentRecording:
        """Save an exchange as a transcript. An instrument that fails is recorded too."""
        from harness.operations.bench import record_instrument

        return record_instrument(self.workspace, instrument, out, measure=measure, channels=channels)

    def run_history(
        self,
        run: int | str,
        *,
        points: int = 600,
        start: str | date | None = None,
        end: str | date | None = None,
    ) -> RunHistory:
        """Each channel's lowest, highest and mean value in at most `points` buckets of time, cell by cell.

        A time with no zone is UTC. The first and the last bucket may reach beyond `start` and `end`.
        """
        from harness.operations.history import run_history

        return run_history(self.workspace, run, points=points, start=start, end=end)

    def select_runs(self, runs: Runs = (), **options: Unpack[Pooled]) -> list[int]:
        """The ids of the runs that `fit` would take."""
        from harness.analysis.lab_evidence import select_runs

        return select_runs(self.workspace, runs, **options)

    def fit(self, runs: Runs = (), **options: Unpack[FitQuestion]) -> LabFit:
        """FIT and retention from confirmed hours, and what is to come if nothing fails."""
        from harness.analysis.lab_fit import fit

        return fit(self.workspace, runs, **options)

    def fit_history(self, runs: Runs = (), **options: Unpack[HistoryQuestion]) -> FitHistory:
        """FIT as it stood after each read point, and now. Imported history counts throughout."""
        from harness.analysis.lab_fit import fit_history

        return fit_history(self.workspace, runs, **options)

    def life(self, runs: Runs = (), **options: Unpack[LifeQuestion]) -> LabLife:
        """The life distribution and Ea, from each unit's measured temperature history."""
        from harness.analysis.lab_life import life

        return life(self.workspace, runs, **options)

    def life_data(self, runs: Runs = (), **options: Unpack[UnitsQuestion]) -> list[UnitLife]:
        """A row for each unit, with the hours between which it failed: a table for `life --table`."""
        from harness.analysis.lab_life import life_data

        return life_data(self.workspace, runs, **options)

    def drift(
        self, runs: Runs = (), *, limits: DriftLimits | None = None, **options: Unpack[DriftQuestion]
    ) -> LabDrift:
        """Each measured parameter against stress time, lot by lot. `limits` replaces the plan's."""
        from harness.analysis.lab_drift import drift

        return drift(self.workspace, runs, limits=limits, **options)

    def returns(self, family: str | None = None, *, window_months: int = 12) -> FamilyReturns:
        """Field returns as ppm, from the shipments that were imported for a family."""
        from harness.analysis.returns import lab_returns

        return lab_returns(self.workspace, family, window_months)

    def size(self, runs: Runs = (), **options: Unpack[SizeQuestion]) -> TargetDate:
        """The date on which the runs will show a target, if nothing more fails."""
        from harness.analysis.target_date import target_date

        return target_date(self.workspace, runs, **options)

    def list_qualifications(self) -> QualificationList:
        """Each of the lab's qualifications/*.toml, with its result."""
        from harness.qualification.progress import list_qualifications

        return list_qualifications(self.workspace)

    def show_qualification(self, name: FileName | None = None) -> QualificationMatrix:
        """The matrix. Text names a file in qualifications/, a `Path` is any file, None the only one."""
        from harness.qualification.progress import show_qualification

        return show_qualification(self.workspace, name)

    def add_outside_result(
        self,
        qualification: str,
        test: str,
        *,
        lot: str,
        units: int,
        rejects: int,
        source: str,
        done_on: str | date,
        files: FileName | Iterable[FileName],
        hours: float | None = None,
        cycles: int | None = None,
        passed_serials: Sequence[str] = (),
        note: str = "",
    ) -> ResultFromOutside:
        """One lot's result in a test that `source` did at the row's condition. `test` is the row's name."""
        from harness.qualification.outside import add_outside_result

        return add_outside_result(
            self.workspace, qualification, test, lot=lot, units=units, rejects=rejects, source=source,
            done_on=done_on, files=files, hours=hours, cycles=cycles, passed_serials=passed_serials,
            note=note,
        )  # fmt: skip

    def withdraw_outside_result(self, result: int, reason: str) -> ResultFromOutside:
        """It no longer counts, and stays in the matrix and the report."""
        from harness.qualification.outside import withdraw_outside_result

        return withdraw_outside_result(self.workspace, result, reason)

    def list_parts(self) -> PartList:
        """The lab's parts/*.toml."""
        from harness.prediction.parts import list_parts

        return list_parts(self.workspace)

    def predict(self, part: FileName, **options: Unpack[PredictOptions]) -> PartPrediction:
        """With the lab's results beside it. Text names a file in parts/; a `Path` is any file."""
        from harness.prediction.parts import predict

        return predict(self.workspace, part, **options)

    def write_report(self, out: FileName, runs: Runs = (), **options: Unpack[ReportOptions]) -> WrittenReport:
        """Write a draft, as PDF or one self-contained HTML file by the suffix of `out`: whole, or not at all.

        With no runs, it covers the lab's only family. `qualification` and `part` are names in the
        lab's qualifications/ and parts/, or a `Path` to any file.
        """
        from harness.reports.writing import write_report

        return write_report(self.workspace, out, runs, options)

    def issue_report(
        self,
        number: str,
        approver: str,
        runs: Runs = (),
        *,
        out: FileName | None = None,
        **options: Unpack[ReportOptions],
    ) -> NewIssue:
        """Store a report for ever. Under a known number it makes a revision, unless nothing has changed.

        `out` is a file or a folder, for a copy.
        """
        from harness.reports.issuing import issue_report

        return issue_report(self.workspace, number, approver, runs, out, options)

    def list_reports(self) -> IssuedReportList:
        from harness.reports.issuing import list_reports

        return list_reports(self.workspace)

    def reprint_report(self, number: str, out: FileName, *, revision: int | None = None) -> Reprint:
        """The bytes that were issued, of the latest revision unless one is named. `out` may be a folder."""
        from harness.reports.issuing import reprint_report

        return reprint_report(self.workspace, number, out, revision)

    def verify_report(self, file: FileName) -> ReportVerification:
        """Whether this lab issued the file, and whether a later revision has superseded it."""
        from harness.reports.issuing import verify_report

        return verify_report(self.workspace, file)

    def import_file(
        self,
        file: FileName | Sequence[FileName],
        *,
        table_options: TableOptions | None = None,
        **options: Unpack[ImportOptions],
    ) -> ImportResult:
        """Readouts, history, an image or a run archive: all of it or nothing, and nothing the second time."""
        from harness.data.importing import import_file

        return import_file(self.workspace, file, options, table_options)

    def export(
        self, out: FileName, runs: int | str | Iterable[int | str] = (), *, what: str | Iterable[str] = ()
    ) -> ExportResult:
        """By suffix: tidy CSV, XLSX or JSON, or a ZIP archive for another lab. With no runs named, all."""
        from harness.data.exports import export

        return export(self.workspace, out, runs, what=what)

    def backup(self, out: FileName | None = None) -> BackupResult:
        """One ZIP file of the database and the lab's files. `out` is a new file, or a folder."""
        from harness.workspace.backups import backup_path, take_backup

        path = backup_path(self.workspace, out)
        return take_backup(self.workspace, self.workspace.database, path)

    @staticmethod
    def restore(backup: FileName, folder: FileName) -> RestoreResult:
        """Into a new or empty folder, as a SQLite lab."""
        from harness.workspace.backups import restore_backup

        return restore_backup(Path(backup), Path(folder))

    def verify(self) -> Verification:
        """The database's structure, and the hash of every readout and imported file."""
        from harness.data.verifying import verify

        return verify(self.workspace)

    @staticmethod
    def verify_file(file: FileName) -> Verification:
        """The same for a backup or an archive, whose checksums are checked first."""
        from harness.data.verifying import verify_file

        return verify_file(file)

    def move_to_postgresql(self, url: str) -> MoveResult:
        """Copy everything to an empty database, compare the two, and point lab.toml at it."""
        from harness.data.moving import move_to_postgresql

        return move_to_postgresql(self.workspace, url)

    def send_test_message(self, destination: str | None = None) -> TestMessages:
        """Send to one destination, or to all. Needs no controller and no database, and stores nothing."""
        from harness.notifications.destinations import send_test_message

        return send_test_message(self.workspace, destination)

    def message_status(self) -> MessageStatus:
        """This station's destinations. One is `in_use` once a controller has started with it."""
        from harness.notifications.destinations import message_status

        return message_status(self.workspace)

    def list_accounts(self) -> AccountList:
        from harness.accounts.accounts import list_accounts

        return list_accounts(self.workspace)

    def add_account(self, name: str, role: str, password: str) -> AccountSummary:
        """From the first account on, the dashboard and the API ask everyone to sign in."""
        from harness.accounts.accounts import add_account

        return add_account(self.workspace, name, role, password)

    def change_account(
        self, name: str, *, role: str | None = None, password: str | None = None
    ) -> AccountSummary:
        """A new password signs the account out of every browser."""
        from harness.accounts.accounts import change_account

        return change_account(self.workspace, name, role=role, password=password)

    def remove_account(self, name: str) -> RemovedAccount:
        """Ends its sessions and tokens. What it did stays on record."""
        from harness.accounts.accounts import remove_account

        return remove_account(self.workspace, name)

    def create_token(self, account: str, label: str = "", *, days: float | None = None) -> NewToken:
        """The token acts as the account. Its secret, `token`, is given this once."""
        from harness.accounts.accounts import create_token

        return create_token(self.workspace, account, label, days=days)

    def list_tokens(self, account: str | None = None) -> TokenList:
        from harness.accounts.accounts import list_tokens

        return list_tokens(self.workspace, account)

    def revoke_token(self, token: int) -> RevokedToken:
        from harness.accounts.accounts import revoke_token

        return revoke_token(self.workspace, token)

    def list_access_log(self, *, limit: int | None = None, offset: int = 0) -> AccessLog:
        """Sign-ins, changes to accounts, and every web request that could change the lab. Newest first."""
        from harness.accounts.accounts import list_access_log

        return list_access_log(self.workspace, limit=limit, offset=offset)
