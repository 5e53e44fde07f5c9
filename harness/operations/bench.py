"""Commands to the bench itself. A port has one owner: the controller if it runs, or else the command."""

import os
import re
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, get_args

from db.tables.control import Event
from harness.answers.bench import BenchCheck, BenchSafe, InstrumentRecording, InstrumentTrace, RecordedCall
from harness.errors import HarnessError, InputError
from harness.operations.commanding import controller_alive, send_command
from harness.operations.safety import ask_controller_for_safety
from harness.workspace.workspace import Workspace
from sequences.model.answers import TraceSwitch
from sequences.model.clock import RealClock

if TYPE_CHECKING:
    from drivers.registry import Instruments
    from drivers.settings import InstrumentSettings
    from drivers.transcript import Call
    from sequences.config.bench import Bench


def check_bench(workspace: Workspace, *, station: str | None = None) -> BenchCheck:
    from sequences.hardware.bench_tasks import check_bench

    if _through_controller(workspace, station):
        return send_command(workspace, station or workspace.settings.station, "bench-check", {}, BenchCheck)
    with _own_instruments(workspace) as (bench, instruments):
        return check_bench(bench, instruments, workspace.clock)


def make_bench_safe(workspace: Workspace, *, station: str | None = None) -> BenchSafe:

    if station not in (None, workspace.settings.station):
        try:
            return send_command(workspace, station or "", "bench-safe", {}, BenchSafe)
        except HarnessError as error:
            raise HarnessError(
                f"the bench may NOT be safe: {error}. Run `harness bench safe` at that station, "
                "where it needs no database; or switch off by hand."
            ) from error
    if answer := ask_controller_for_safety(workspace, workspace.wait):
        return answer
    # Imported only now: the way by the controller must not wait for the drivers to load.
    from sequences.hardware.making_safe import make_safe

    with _own_instruments(workspace) as (bench, instruments):
        threads = isinstance(workspace.clock, RealClock)
        result = make_safe(bench, instruments, workspace.clock, threads=threads)
    try:
        with workspace.writing() as session:
            text = "The bench was made safe" if result["ok"] else "The bench could be made safe only in part"
            at, name = workspace.clock.now(), workspace.settings.station
            session.add(
                Event(at=at, station=name, level="info", kind="bench-safe", text=text, actor=workspace.actor)
            )
    except HarnessError as error:
        result["steps"].append({"step": "note it in the database", "ok": False, "error": str(error)})
    return result


def trace_instrument(
    workspace: Workspace, instrument: str, on: bool = True, *, station: str | None = None
) -> InstrumentTrace:
    from harness.service.logs import WIRE_LOG

    arguments = {"instrument": instrument, "on": on}
    answer = send_command(
        workspace, station or workspace.settings.station, "bench-trace", arguments, TraceSwitch
    )
    return {**answer, "file": WIRE_LOG.as_posix()}


def record_instrument(
    workspace: Workspace,
    instrument: str,
    out: str | os.PathLike[str] | None = None,
    *,
    measure: str | None = None,
    channels: Sequence[int] = (),
) -> InstrumentRecording:
    from drivers.transcript import record
    from sequences.config.problems import no_such

    known = workspace.read_bench().instrument
    if instrument not in known:
        raise InputError(f"{workspace.path / 'bench.toml'}: {no_such('instrument', instrument, known)}")
    settings = known[instrument]
    calls = _calls(instrument, settings, measure, channels)
    stem = re.sub(r"[^\w-]+", "-", instrument)[:60]
    path = Path(out or workspace.path / f"{stem}-{workspace.clock.now():%Y%m%d-%H%M%S}.transcript").resolve()
    if _through_controller(workspace, None):
        raise HarnessError(
            "the controller is running, and a port has one owner. "
            "Stop it first, or listen in with `harness bench trace`."
        )
    with workspace.own_ports():
        try:
            outcomes = record(
                instrument, settings, workspace.clock, workspace.path, path, calls, workspace.connect
            )
        except FileExistsError:
            raise InputError(f"{path} already exists; name a new file with --out") from None
        except (FileNotFoundError, NotADirectoryError):
            raise InputError(f"{path} cannot be written: there is no folder {path.parent}") from None
    made: list[RecordedCall] = [
        {"call": method, "ok": "error" not in got, "value": got.get("value"), "error": got.get("message")}
        for (method, _), got in zip(calls, outcomes, strict=True)
    ]
    return {"instrument": instrument, "file": str(path), "calls": made}


def _through_controller(workspace: Workspace, station: str | None) -> bool:
    if station not in (None, workspace.settings.station):
        return True
    try:
        return controller_alive(workspace, workspace.settings.station)
    except HarnessError:
        return False  # the bench must be reachable without the database


@contextmanager
def _own_instruments(workspace: Workspace) -> Iterator[tuple["Bench", "Instruments"]]:
    from drivers.registry import Instruments

    bench = workspace.read_bench()
    instruments = Instruments(bench.instrument, workspace.clock, workspace.path, workspace.connect)
    with workspace.own_ports(), closing(instruments):
        yield bench, instruments


def _calls(
    name: str, settings: "InstrumentSettings", measure: str | None, channels: Sequence[int]
) -> list["Call"]:
    from drivers.capabilities import Quantity
    from drivers.registry import kind_of
    from drivers.transcript import LOOK_ONLY

    if settings.resource is None:
        raise InputError(f"{name} has no port, so there is nothing to record")
    if measure is None:
        if channels:
            raise InputError("--channel goes with --measure")
        return list(LOOK_ONLY)
    if (kind := kind_of(settings.model)) != "meter":
        raise InputError(f"--measure is for meters, and {name} is a {kind}; its readings are recorded anyway")
    if measure not in get_args(Quantity):
        raise InputError(f"--measure must be one of {', '.join(get_args(Quantity))}, not {measure!r}")
    return [*LOOK_ONLY, ("measure", (measure, list(channels or [1])))]
