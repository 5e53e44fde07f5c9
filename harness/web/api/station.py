"""Stations, their benches, events and alarms."""

from typing import Annotated

from fastapi import Body, Response

from harness.answers.bench import BenchCheck, BenchSafe, InstrumentTrace
from harness.answers.calendar import LabCalendar
from harness.answers.commands import AcknowledgedAlarm, ClearedAlarm
from harness.answers.notifications import MessageStatus, TestMessages
from harness.answers.runs import AlarmList, EventList, StationList
from harness.views.calendar import icalendar
from harness.web.answers import Paged, WithNext
from harness.web.metrics import CONTENT_TYPE, exposition
from harness.web.routes import ActingLab, Routes
from harness.web.sessions import CALENDAR_FEED

routes = Routes("Stations")
Station = Annotated[str | None, Body(embed=True)]


@routes.on("GET /api/stations", "viewer", "list_stations")
def list_stations(lab: ActingLab, page: Paged) -> WithNext[StationList]:
    return page.of_all("stations", lab.list_stations())


@routes.on("GET /api/events", "viewer", "list_events")
def list_events(lab: ActingLab, page: Paged, run: str | None = None) -> WithNext[EventList]:
    """Newest first."""
    return page.of_window("events", lab.list_events(run, **page.window))


@routes.on("GET /api/alarms", "viewer", "list_alarms")
def list_alarms(lab: ActingLab, page: Paged) -> WithNext[AlarmList]:
    """Those that nobody has acknowledged, oldest first, and those that are still active."""
    return page.of_all("alarms", lab.list_alarms())


@routes.on("POST /api/alarms/{alarm}/acknowledge", "operator", "acknowledge_alarm")
def acknowledge_alarm(
    lab: ActingLab, alarm: int, note: Annotated[str, Body(embed=True)] = ""
) -> AcknowledgedAlarm:
    return lab.acknowledge_alarm(alarm, note)


@routes.on("POST /api/alarms/{alarm}/clear", "operator", "clear_alarm")
def clear_alarm(lab: ActingLab, alarm: int, note: Annotated[str, Body(embed=True)]) -> ClearedAlarm:
    """Declare that the cause is gone, where the stored state cannot show it."""
    return lab.clear_alarm(alarm, note)


@routes.on("POST /api/bench/check", "operator", "check_bench")
def check_bench(lab: ActingLab, station: Station = None) -> BenchCheck:
    """Talk to each instrument. Changes nothing."""
    return lab.check_bench(station=station)


@routes.on("POST /api/bench/safe", "operator", "make_bench_safe")
def make_bench_safe(lab: ActingLab, station: Station = None) -> BenchSafe:
    """Chambers to idle and all bias off, at once. Runs under way are held."""
    return lab.make_bench_safe(station=station)


@routes.on("GET /metrics", "viewer", media_types=("text/plain",))
def metrics(lab: ActingLab) -> Response:
    """For Prometheus."""
    return Response(exposition(lab), media_type=CONTENT_TYPE)


@routes.on("POST /api/bench/trace", "engineer", "trace_instrument")
def trace_instrument(
    lab: ActingLab,
    instrument: Annotated[str, Body()],
    on: Annotated[bool, Body()] = True,
    station: Station = None,
) -> InstrumentTrace:
    """Have the controller log one instrument's bytes, in the station's logs folder."""
    return lab.trace_instrument(instrument, on, station=station)


@routes.on("GET /api/messages", "viewer", "message_status")
def message_status(lab: ActingLab) -> MessageStatus:
    """Who is told of alarms, and what waits to be delivered."""
    return lab.message_status()


@routes.on("POST /api/messages/test", "engineer", "send_test_message")
def send_test_message(
    lab: ActingLab, destination: Annotated[str | None, Body(embed=True)] = None
) -> TestMessages:
    """To one of the destinations that lab.toml names, or to all."""
    return lab.send_test_message(destination)


@routes.on("GET /api/calendar", "viewer", "calendar")
def calendar(lab: ActingLab, weeks: int = 8, only_manual: bool = False) -> LabCalendar:
    return lab.calendar(weeks=weeks, only_manual=only_manual)


@routes.on(f"GET {CALENDAR_FEED}", "viewer", media_types=["text/calendar"])
def calendar_feed(lab: ActingLab, weeks: int = 26, only_manual: bool = False) -> Response:
    """For a calendar program, which may give a token as the password of HTTP Basic."""
    feed = icalendar(lab.calendar(weeks=weeks, only_manual=only_manual))
    named = {"content-disposition": 'attachment; filename="readouts.ics"'}
    return Response(feed, headers=named, media_type="text/calendar")
