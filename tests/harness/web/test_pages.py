import csv
import io
import json
import re
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import parse_qs, urlsplit

import pytest

from db.tables.control import Station, StationBench
from harness.formats import earned
from harness.web.app import ALL_ROUTES
from harness.web.pages.unit import bit_map
from tests.support.labs import bake_plan, open_virtual, query, small_lab, start, write_plan
from tests.support.web import LOT, MARKUP, NAME, NOTE, PASSWORD, SERIAL, Html, eventful_lab, served

PAGES = {
    route.path
    for routes in ALL_ROUTES
    for route in routes.declared
    if not routes.topic and route.method == "GET" and not route.slow
}
LOADED = {"plan": "plan.toml", "cell-0": "1", "name-0": "W7", "board-0": "a1", "serials-0": "x\r\ny\r\n"}


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    with eventful_lab(tmp_path_factory.mktemp("pages")) as virtual, served(virtual.lab) as client:
        client.lab = virtual.lab
        yield client


@pytest.fixture(scope="module")
def crawled(client):
    """Every kind of address that the pages link to."""
    waiting, kinds, answers = ["/", "/status", "/openapi.json", "/account", "/runs/1/readout"], set(), {}
    while waiting:
        address = waiting.pop(0)
        parts = urlsplit(address)
        options = parse_qs(parts.query)
        kind = (
            parts.path,
            *(str(options.get(name)) for name in ("download", "charts", "serial", "plan", "part", "name")),
        )
        if kind not in kinds and ".xlsx" not in address:
            kinds.add(kind)
            answer = answers[address] = client.get(address)
            if "html" in answer.headers["content-type"]:
                page = Html(answer)
                links = page.values("href") + page.values("src") + page.values("data-charts")
                waiting += [link.partition("#")[0] for link in links if not link.startswith("#")]
    return answers


@pytest.fixture
def fresh(tmp_path):
    with open_virtual(tmp_path, small_lab(("a1", "a2"))) as virtual:
        write_plan(tmp_path, bake_plan())
        with served(virtual.lab, follow_redirects=True) as client:
            client.virtual, client.lab = virtual, virtual.lab
            yield client


def pages_of(crawled):
    return {
        address: Html(answer)
        for address, answer in crawled.items()
        if "html" in answer.headers["content-type"]
    }


def test_every_link_leads_to_this_server_and_every_page_is_reached(crawled):
    assert {address: answer.status_code for address, answer in crawled.items() if answer.is_error} == {}
    assert all(re.match("/(?!/)", address) for address in crawled)
    reached = {re.sub(r"(/(run|attachment)s/)\d+", r"\1{\2}", urlsplit(address).path) for address in crawled}
    # This lab has issued no report: tests/harness/reports follows that link.
    assert PAGES - reached == {"/login", "/reports/file", "/static/{name}"}


def test_markup_stays_text_on_every_page(client, crawled):
    pages = pages_of(crawled)
    for address in (
        f"/runs/1/unit?serial={MARKUP}",
        f"/fit?lot={MARKUP}&{MARKUP}=1",
        f"/data?{MARKUP}={MARKUP}",
    ):
        pages[address] = Html(client.get(address))
    for address, page in pages.items():
        assert not page.values("onerror") and "x" not in page.values("src"), address
    for text in (NAME, LOT, SERIAL, NOTE):
        assert text in pages["/runs/1"].text


def test_no_page_speaks_to_a_terminal(client, crawled):
    pages = pages_of(crawled) | {
        own: Html(client.get(own)) for own in ("/runs/9", "/fit?ea=99", "/life?run=9")
    }
    said = {
        address: re.findall(r".{0,40}(?:\bharness [a-z]| --[a-z]|`).{0,40}", page.text)
        for address, page in pages.items()
    }
    assert {address: found for address, found in said.items() if found} == {}


def test_markup_is_only_data_in_every_chart(crawled):
    charts = [
        chart for address in crawled if "charts=" in address for chart in crawled[address].json()["charts"]
    ]
    assert all(set(given) == {"name", "value"} for chart in charts for given in chart["spec"]["params"])
    assert any("onerror" in json.dumps(chart["spec"]["datasets"]) for chart in charts)
    assert not any(
        "onerror" in json.dumps(chart["spec"] | {"datasets": None, "params": None}) for chart in charts
    )


def test_every_table_downloads(client, crawled):
    for address, page in pages_of(crawled).items():
        downloads = [link for link in page.values("href") if re.search(r"download=[\w-]+\.csv", link)]
        assert len(downloads) >= [tag for tag, _ in page.tags].count("table"), address
    rows = list(
        csv.DictReader(io.StringIO(client.get("/fit?ea=0.9&download=fit.csv").content.decode("utf-8-sig")))
    )
    assert [float(row["fit"]) for row in rows] == [client.lab.fit(ea=0.9)["results"][0]["fit"]]
    events = client.get("/runs/1?download=events.csv").text.splitlines()
    assert len(events) == 1 + len(client.lab.list_events(1)["events"])
    assert "'=unit" in client.get("/runs/1?download=units.csv").text, (
        "a spreadsheet must not take it for a formula"
    )
    assert client.get("/runs/1?download=units.xlsx").content.startswith(b"PK")


def test_a_figure_links_to_rows_that_add_up_to_it(client):
    page = Html(client.get("/fit?ea=0.9&use_temp=55,85"))
    address = next(link for link in page.values("href") if "rows" in link and link.endswith("use_temp=85"))
    rows = csv.DictReader(io.StringIO(client.get(f"{address}&download=intervals.csv").text))
    result = client.lab.fit(ea=0.9, use_temp=85)["results"][0]
    hours = sum(float(row["equivalent_device_hours"]) for row in rows)
    assert hours == pytest.approx(result["equivalent_device_hours"])


def test_a_bad_question_keeps_its_form(client):
    page = Html(client.get("/fit?ea=warm&confidence="))
    assert "valid number" in page.text and "warm" in page.values("value")


def test_an_empty_lab_says_what_to_do(fresh):
    for address, advice in {
        "/": "Pick a plan",
        "/runs": "Start a run",
        "/fit": "Figures appear once",
        "/life": "Figures appear once",
        "/families": "import earlier results",
        "/qualifications": "qualifications folder",
        "/predictions": "parts folder",
        "/runs/7": "start again from the overview",
    }.items():
        assert advice in Html(fresh.get(address)).text, address


def test_the_overview_follows_a_run_and_a_dead_controller(fresh):
    start(fresh.virtual)
    for address in (
        "/",
        "/runs/1",
        "/runs/1?charts=1",
        "/fit",
        "/fit?charts=1",
        "/life",
        "/fit/rows",
        "/drift",
    ):
        assert fresh.get(address).status_code == 200, address
    fresh.virtual.run_for(5)
    page = Html(fresh.get("/"))
    assert "Nothing, just now" in page.text and "✓ in tolerance" in page.text
    assert fresh.lab.show_run(1)["boards"][0]["next_read_at"] in page.values("datetime")
    fresh.virtual.bench.faults.door("oven")
    fresh.virtual.run_for(0.5)
    assert "! out of tolerance" in Html(fresh.get("/")).text
    fresh.virtual.bench.faults.hang("oven")
    fresh.virtual.run_for(0.5)
    assert "! no reading" in Html(fresh.get("/")).text
    fresh.virtual.crash()
    text = Html(fresh.get("/")).text
    assert "The controller of station main is not running" in text and "! old reading" in text
    assert "running" not in Html(fresh.get("/runs")).text.replace("not running", "")
    assert 'harness_controller_up{station="main"} 0.0' in fresh.get("/metrics").text


def test_a_page_that_watches_a_run_is_told_of_its_end(fresh):
    start(fresh.virtual)
    fresh.virtual.run_until_quiet()
    page = Html(fresh.get("/runs/1", headers={"X-Poll": "1"}))
    assert "heading" in [own["id"] for _, own in page.tags if "data-live" in own]
    assert "✓ complete" in page.text


def test_a_double_click_or_a_reload_acts_once(fresh):
    form = Html(fresh.post("/start", data=LOADED)).hidden_fields() | {"step": "start"}
    with ThreadPoolExecutor(4) as pool:
        clicks = list(pool.map(lambda _: fresh.post("/start", data=form, follow_redirects=False), range(4)))
    assert [click.headers["location"] for click in clicks] == ["/runs/1"] * 4
    fresh.virtual.run_for(3)
    fresh.post("/runs/1/pause", data={"key": "a"})
    fresh.post("/runs/1/resume", data={"key": "b"})
    fresh.post("/runs/1/pause", data={"key": "a"})
    assert fresh.lab.show_run(1)["state"] == "running"
    assert query(fresh.lab.path, "SELECT name FROM command") == [
        ("preflight",),
        ("start",),
        ("pause",),
        ("resume",),
    ]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"serials-0": "x\ny\nx"}, "x was scanned twice"),
        ({"units-0": "3"}, "has 3 units, but 2 were scanned"),
        ({"units-0": "many"}, "W7, units"),
        ({"serials-0": "x\ny\n1\n2\n3"}, "socket"),
        ({"board-0": "z9"}, "z9"),
        ({"step": "start", "seal": "old"}, "changed since it was checked"),
    ],
)
def test_a_refused_start_keeps_what_was_scanned(client, change, cause):
    response = client.post("/start", data=LOADED | change)
    text = Html(response).text
    assert (response.status_code, cause in text, "x y" in text) == (400, True, True), text


def test_lots_are_added_and_removed(client):
    added = Html(client.post("/start", data=LOADED | {"step": "add 1"}))
    assert {"name-0", "name-1"} <= set(added.values("name")) and "W7" in added.values("value")
    assert "name-0" not in Html(client.post("/start", data=LOADED | {"step": "remove 0"})).values("name")


def test_an_engineers_forms(fresh):
    virtual, lab = fresh.virtual, fresh.lab
    start(virtual)
    virtual.run_for(3)
    virtual.crash()
    virtual.run_for(2)
    virtual.start_controller()
    virtual.run_for(1)
    assert "unverified time" in Html(fresh.get("/")).text
    fresh.post("/runs/1/gaps", data={"reason": "the recorder agrees"}, files={"log": ("", b"")})
    assert lab.show_run(1)["gaps"][0]["accepted_reason"] == "the recorder agrees"
    fresh.post("/runs/1/amend", data={"changes": "readout.settle_s=5; on_shutdown=pause", "reason": "slow"})
    assert "readout.settle_s from 0 to 5; on_shutdown from keep to pause" in fresh.get("/runs/1").text
    fresh.post("/runs/1/extend", data={"read_points": "30, 40"})
    assert lab.show_run(1)["boards"][0]["last_read_point"] == 40
    page = fresh.post("/runs/1/findings", data={"serial": "L-001", "kind": "lost", "reason": "dropped"})
    assert "Recorded as lost" in page.text and lab.show_unit(1, "L-001")["status"] == "lost"
    assert "all answer" in fresh.post("/bench/check").text
    for address in ("/runs/1/abort", "/bench/safe"):
        assert fresh.post(address, data={"reason": "a slip"}).status_code == 400
    assert lab.show_run(1)["state"] == "running"
    study = ("past.csv", "group,temperature_c,hours,units,failures\nA,150,1000,50,0\n")
    tried = fresh.post(
        "/data/import", files={"file": study}, data={"family": "F", "test": "bake", "dry_run": "true"}
    )
    assert "Nothing was stored" in tried.text and "50 units at 150 °C for 1,000 h" in tried.text


def test_a_manual_readout_takes_a_memory_image(fresh):
    start(
        fresh.virtual,
        bake_plan(units=1, pattern="zeros", readout={"mode": "manual", "confirm_failures": False}),
    )
    fresh.virtual.run_until_quiet()
    fresh.post("/runs/1/unload")

    def scan(image):
        return Html(
            fresh.post("/runs/1/readout", data={"serial": "L-001"}, files={"memory": ("u.bin", image)})
        )

    assert "u.bin" in scan(b"short").text
    assert "Unit L-001: wrong-bits" in scan(bytes(255) + b"\x04").text
    assert [
        title for title in Html(fresh.get("/runs/1/unit?serial=L-001")).values("title") if "bit" in title
    ] == ["0x00FF bit 2 0->1\n"]


def test_an_operator_records_a_missing_unit_as_lost_and_can_then_reload(fresh):
    lab = fresh.virtual.lab
    start(fresh.virtual, bake_plan(units=2, readout={"mode": "manual", "checks": []}))
    fresh.virtual.run_until_quiet()
    lab.add_account("kim", "operator", PASSWORD)
    fresh.post("/login", data={"name": "kim", "password": PASSWORD})

    def post(action, **typed):
        answer = Html(fresh.post(f"/runs/1/{action}", data=typed))
        fresh.virtual.run_for(0.2)
        return answer

    assert "/runs/1/lost" in post("unload").values("action")
    post("readout", serial="L-001", verdict="fail", fixture="one")
    assert "did not pass its last read" in post("lost", lost="L-001", reason="gone").text
    post("readout", serial="L-001", verdict="pass", fixture="two")
    assert "must still be read" in post("reload").text
    assert "is on no board" in post("lost", lost="L-009", reason="gone").text
    assert "Unit L-002 is recorded as lost" in post("lost", lost="L-002", reason="not in its tray").text
    assert "back in its chamber" in post("reload").text
    assert "is on no board" in post("lost", lost="L-001", reason="under stress").text
    assert [(row["serial"], row["kind"], row["actor"]) for row in lab.show_run(1)["findings"]] == [
        ("L-002", "lost", "kim")
    ]


def test_hours_are_never_rounded_up_to_a_read_point():
    assert [earned(hours) for hours in (0, 0.5, 499.99, 500, 2589.57)] == [
        "0",
        "0.500",
        "499.9",
        "500",
        "2,589.5",
    ]


def test_a_large_memory_is_mapped_in_blocks():
    flip = {"address": 32767}
    memory = bit_map(32768, [flip])
    assert (memory["block"], len(memory["rows"]), memory["rows"][30720][15]) == (128, 16, [flip])


def test_the_wall_shows_every_chamber_of_every_station(fresh):
    lab, now = fresh.lab, fresh.virtual.clock.now()
    with lab.workspace.writing() as session:
        session.add(
            Station(name="annex", home="pc:/lab", session="", heartbeat_at=now, stale_after_s=1, last_batch=0)
        )
        session.flush()
        session.add(StationBench(station="annex", chambers=["oven", MARKUP], equipment={}))

    def tiles():
        page = Html(fresh.get("/wall"))
        assert MARKUP in page.text and not page.values("onerror")
        return [own["class"] for tag, own in page.tags if tag == "a" and "title" in own], page.text

    assert tiles()[0] == ["place idle"] * 3
    start(fresh.virtual)
    fresh.virtual.run_for(5)
    looks, text = tiles()
    assert looks[2] == "place good" and re.search(r"All is well.*no controller.*12[45]\.\d° / 125", text)
    fresh.virtual.crash()
    looks, text = tiles()
    assert looks[2] == "place bad" and "not watched" in text and "°" not in text


def test_a_pause_from_the_page_needs_a_reason(fresh):
    start(fresh.virtual)
    assert "give a reason" in fresh.post("/runs/1/pause", data={"reason": " "}).text
    assert fresh.lab.show_run(1)["state"] == "running"
