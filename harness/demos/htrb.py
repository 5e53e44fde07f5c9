"""High-temperature reverse bias, in which one unit's leakage runs away and the others go on."""

from harness.answers.demos import StudyOutcome
from harness.demos.study import Performance, Study
from harness.formats import figure
from harness.simulation.builder import LabBuilder

UNITS, WEAK_SOCKET = 20, 7
ROUNDS_SHOWN = 8
PLAN = f"""\
name = "MOSFET HTRB"
test = "htrb"
read_points_hours = [0, 168, 500, 1000]

[part]
number = "FET-600"
max_temperature_c = 175
max_voltage_v = 600

[bias]
voltage_v = 480
ramp_v_per_s = 20

[watch]
period_s = 1800
limits.leakage_a = {{ max = 500e-6 }}

[readout]
settle_s = 1800  # leakage follows the temperature, and a read on the way down would look like drift
checks = ["leakage_a"]
limits.leakage_a = {{ max = 10e-6 }}

[[cell]]
chamber = "oven-a"
temperature_c = 150
lots = [{{ name = "L1", units = {UNITS}, board = "a1" }}]
"""


def _lab(seed: int) -> LabBuilder:
    lab = LabBuilder("HTRB demo", seed=seed, sample_period_s=1800)
    lab.chamber("oven-a", max_c=200)
    lab.condition("oven-a", "door", sees="door", value=5, min=2.5, action="cut")
    rail = lab.rail("drain", 480, 0.1) | {"ovp_v": 560, "shunt": lab.tap() | {"resistance_ohm": 100}}
    wiring = {"isolator": lab.relays(UNITS), "parameter": {"leakage_a": lab.parameter(UNITS, scale=0.001)}}
    lab.board("a1", "oven-a", {"sound": UNITS}, control=False, reach="none", rail=[rail], **wiring)
    counts = (("sound", WEAK_SOCKET - 1), ("weak", 1), ("sound", UNITS - WEAK_SOCKET))
    lab.sim["board"]["a1"] = {"parts": [{"lot": lot, "units": n} for lot, n in counts], "socket_ohms": 20_000}
    sound = {
        "nominal_v": 480,
        "active_a": 1e-7,
        "leakage_a": 2e-5,
        "current_sigma": 0.1,
        "theta_ja_c_per_w": 10,
    }
    wearout = {"median_hours": 320, "reference_c": 150, "sigma": 0.15, "mode": "runaway"}
    lab.sim["lot"] = {"sound": sound, "weak": sound | {"wearout": wearout, "runaway_doubling_s": 3600}}
    lab.plans["htrb"] = PLAN
    return lab


def _play(performance: Performance) -> StudyOutcome:
    lab, audience, run = performance.lab, performance.audience, performance.start("htrb")
    performance.finish(run)
    failures = lab.show_run(run)["findings"]
    for serial in (failure["serial"] for failure in failures):
        own, other = (lab.unit_trace(run, each, points=5000)["traces"][0] for each in (serial, "L1-001"))
        rows = list(zip(own["hours"], own["values"], other["values"], strict=False))[-ROUNDS_SHOWN - 2 :]
        audience.table(
            f"Leakage as {serial} ran away, in µA. The limit is {figure(1e6 * (own['max'] or 0))}",
            ["Hours", serial, "L1-001"],
            [[f"{at:.2f}", *(figure(1e6 * amps) for amps in values)] for at, *values in rows],
        )
    for event in lab.list_events(run)["events"]:
        if event["kind"] == "isolated":
            audience.say(f"{event['text']}, and the other {UNITS - len(failures)} finished.")
    return {"fit": lab.fit([run])["results"][0]["fit"], "failures": failures}


STUDY = Study(
    f"{UNITS} power MOSFETs at 480 V and 150 °C for 1000 h, with each one's leakage watched",
    1020,
    _lab,
    _play,
    (f"unit show 1 L1-{WEAK_SOCKET:03d}", "run show 1", "report --out report.pdf", "serve"),
)
