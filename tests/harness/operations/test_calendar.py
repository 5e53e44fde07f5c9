"""Dates for read points, chambers and calendar programs."""

from datetime import datetime, timedelta

from tests.support.labs import bake_plan, open_virtual, small_lab, start
from tests.support.web import PASSWORD, served


def test_each_read_point_comes_when_it_was_expected(tmp_path):
    builder = small_lab(heating_c_per_min=1, cooling_c_per_min=1)
    builder.bench["chamber"]["oven"]["ramp_c_per_min"] = 1
    stages = [{"read_points_hours": [0, 3]}, {"temperature_c": 85, "read_points_hours": [2]}]
    with open_virtual(tmp_path, builder) as virtual:
        lab, run = virtual.lab, start(virtual, bake_plan(units=1, read_points_hours=None, stage=stages))
        virtual.run_for(3)
        lab.extend_run(run, [4])
        calendar, points = lab.calendar(), lab.show_run(run)["read_points"]
        assert [own["expected_at"] for own in points] == [
            None,
            *(own["due_at"] for own in calendar["readouts"]),
        ]
        assert calendar["chambers"][0]["free_at"] == calendar["readouts"][-1]["ends_at"]
        virtual.run_until_quiet()
        for expected, done in zip(calendar["readouts"], lab.show_run(run)["read_points"][1:], strict=True):
            late = datetime.fromisoformat(done["completed_at"]) - datetime.fromisoformat(expected["ends_at"])
            assert abs(late) < timedelta(minutes=30) and done["expected_at"] is None
        assert lab.calendar()["chambers"][0]["free_at"] is None


def test_reads_under_stress_are_expected_with_no_ramp_between_them(tmp_path):
    with open_virtual(tmp_path) as virtual:
        start(
            virtual, bake_plan(units=1, read_points_hours=[0, 5, 6, 7], bias={}, readout={"at_stress": True})
        )
        virtual.run_for(2)
        first, *others = (datetime.fromisoformat(own["due_at"]) for own in virtual.lab.calendar()["readouts"])
    assert [(own - first) / timedelta(hours=1) for own in others] == [1, 2]


def test_a_calendar_program_subscribes_with_a_token_that_opens_nothing_else_that_way(tmp_path):
    with open_virtual(tmp_path) as virtual, served(virtual.lab) as client:
        lab = virtual.lab
        run = start(virtual, bake_plan(name="Bake; 125 °C, " + "é" * 60, read_points_hours=[0, 10, 5000]))
        virtual.run_for(2)
        lab.pause_run(run)
        assert "stopped" in client.get("/calendar").text and lab.calendar(only_manual=True)["readouts"] == []
        lab.add_account("wall", "viewer", PASSWORD)
        basic = "anyone", lab.create_token("wall")["token"]
        assert client.get("/api/calendar.ics").headers["www-authenticate"].startswith("Basic")
        assert client.get("/api/calendar.ics", auth=("wall", PASSWORD)).status_code == 401
        assert client.get("/api/runs", auth=basic).status_code == 401
        feed = client.get("/api/calendar.ics", auth=basic).content
    assert max(len(line.decode().encode()) for line in feed.split(b"\r\n")) <= 75
    lines = feed.decode().replace("\r\n ", "").split("\r\n")
    assert lines.count("BEGIN:VEVENT") == 1 and "STATUS:TENTATIVE" in lines
    assert "SUMMARY:Automatic readout at 10 h: run 1\\, Bake\\; 125 °C\\, " + "é" * 60 in lines
