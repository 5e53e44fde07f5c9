"""Three real controllers and their simulated benches, on one server that goes away for a while."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest

from harness import Lab
from harness.starter import create_lab
from tests.support.postgresql import *  # noqa: F403
from tests.support.processes import end, launch, wait_for
from tests.support.stations import fit_figures, rows

NAMES = ("north", "east", "west")


def make_station(folder, url):
    create_lab(folder, simulated=True)
    settings = (folder / "lab.toml").read_text(encoding="utf-8")
    settings = settings.replace('"main"', f'"{folder.name}"').replace('"lab.sqlite"', f'"{url}"')
    (folder / "lab.toml").write_text(settings, encoding="utf-8")
    return folder


def test_runs_complete_across_an_outage(cluster, postgresql_url, tmp_path):
    folders = []

    def spooled(folder):
        return b"".join(path.read_bytes() for path in folder.glob(".station/*.spool"))

    with ExitStack() as stack:
        for name in NAMES:  # one by one, since a new lab picks ports that are free at that moment
            folders.append(make_station(tmp_path / name, postgresql_url))
            stack.callback(end, launch("sim", "--lab", folders[-1]))

        def bring_up(folder):
            stack.callback(end, launch("serve", "--lab", folder, "--port", 0))

        with ThreadPoolExecutor() as pool:
            list(pool.map(bring_up, folders))
        lab = stack.enter_context(Lab(folders[0]))
        assert len(lab.list_stations()["stations"]) == 3
        with ThreadPoolExecutor() as pool:
            runs = sorted(pool.map(lambda name: lab.start_run("smoke", station=name)["run"], NAMES))
        sampled = "SELECT DISTINCT cell_id FROM channel JOIN sample ON channel_id = channel.id"
        wait_for(lambda: len(rows(lab, sampled)) == 3)
        with cluster.stopped("immediate"):
            wait_for(lambda: all(b'"read_point","insert"' in spooled(folder) for folder in folders))
        wait_for(lambda: {run["state"] for run in lab.list_runs()["runs"]} == {"complete"})
        wait_for(lambda: not any(map(spooled, folders)))

        for run in runs:
            points = lab.show_run(run)["read_points"]
            assert [(point["read"], point["failed"]) for point in points] == [(8, 0)] * 3
        assert rows(lab, "SELECT max(attempt) FROM readout") == [(1,)]
        assert rows(lab, "SELECT 1 FROM sample GROUP BY channel_id, unix_s HAVING count(*) > 1") == []
        assert rows(lab, "SELECT count(*) FROM event WHERE kind = 'run-complete'") == [(3,)]
        # The histogram is summed batch by batch, and the read point's hours are the controller's own count.
        summed = rows(lab, "SELECT sum(seconds) / 3600 FROM exposure GROUP BY load_id ORDER BY load_id")
        counted = rows(lab, "SELECT hours FROM read_point WHERE number = 2 ORDER BY load_id")
        assert [hours for (hours,) in summed] == pytest.approx([hours for (hours,) in counted])
        assert lab.fit()["runs"] == runs
        assert fit_figures(lab)[1] == pytest.approx(8 * sum(hours for (hours,) in counted))
        assert lab.verify()["ok"]
