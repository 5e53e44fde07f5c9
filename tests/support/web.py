"""The real web server on a small simulated lab, and a way to fill in its forms without a browser."""

from contextlib import contextmanager
from html.parser import HTMLParser

import httpx

from harness.accounts.accounts import has_accounts
from harness.web.listener import Address, Listener
from harness.web.server import serving
from tests.support.labs import bake_plan, open_virtual, small_lab, start

PASSWORD = "correct horse"
MARKUP = "\"'><img src=x onerror=alert(1)>{{7*7}}</script>"
LOT, SERIAL, NAME, NOTE = (f"{kind}{MARKUP}" for kind in ("lot", "=unit/../", "name", "note"))
PART = """\
part = "XO-15"
device_type = "memory"
die_area_cm2 = 0.5
feature_size_um = 1.0
metal = "al-cu"
package = "dip"
pins = 40
ambient_c = 55
power_w = 0.007
theta_ja = 50
"""
QUALIFICATION = """\
part = "XO-15"
runs = [1]

[[test]]
name = "Bake"
test = "bake"
lots = 1
units = 4
accept = 0
hours = 30
min_temperature_c = 125
"""


@contextmanager
def served(lab, address=None, **client_options):
    with (
        Listener(address or Address(port=0), has_accounts=has_accounts(lab.workspace)) as listener,
        serving(lab, listener),
        httpx.Client(base_url=listener.url, timeout=120, trust_env=False, **client_options) as client,
    ):
        yield client


@contextmanager
def eventful_lab(folder):
    """Run 1 is 25 h into 30, with markup wherever a user can type, a failure, an alarm and an open gap."""
    with open_virtual(folder, small_lab(("a1", "a2"))) as virtual:
        lots = [{"name": LOT, "board": "a1", "serials": [SERIAL, "S2", "S3", "S4"]}]
        plan = bake_plan(
            name=NAME,
            read_points_hours=[0, 10, 20, 30],
            part={"number": "XO-15", "family": f"family{MARKUP}", "memory": "24C02"},
            readout={"checks": ["memory", "frequency_hz"]},
            cell={"name": f"cell{MARKUP}", "lots": lots},
        )
        start(virtual, plan)
        virtual.run_for(4)
        virtual.bench.faults.door("oven")
        virtual.run_for(1)
        virtual.bench.faults.door("oven", False)
        virtual.run_until(lambda: virtual.loads[0].state.number == 2, 40)
        virtual.lab.record_finding(1, SERIAL, "failed", NOTE, mechanism=f"oxide{MARKUP}")
        virtual.run_until(lambda: virtual.loads[0].state.number == 3, 40)
        virtual.run_for(3)
        virtual.crash()
        virtual.run_for(2)
        virtual.start_controller()
        virtual.run_for(2)
        for name, text in (("parts", PART), ("qualifications", QUALIFICATION)):
            (folder / name).mkdir()
            (folder / name / "xo.toml").write_text(text, encoding="utf-8")
        (folder / "x-ray.txt").write_text(NOTE, encoding="utf-8")
        virtual.lab.record_case(1, SERIAL, owner=NAME, note=NOTE, conclusion=NOTE, files=folder / "x-ray.txt")
        yield virtual


class Html(HTMLParser):
    def __init__(self, response):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(response.text)
        self.text = " ".join(self.text.split())

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data

    def values(self, attribute):
        return [attributes[attribute] for _, attributes in self.tags if attribute in attributes]

    def hidden_fields(self):
        return {own["name"]: own["value"] for _, own in self.tags if own.get("type") == "hidden"}
