"""Every operation is called once, and its real answer is held against /openapi.json."""

from jsonschema import Draft202012Validator

from db.tables.control import Event
from tests.support.labs import bake_plan, write_plan
from tests.support.web import PASSWORD, eventful_lab, served

HISTORY = "group,temperature_c,hours,units,failures\nA,150,1000,50,0\n"
QUERIES = {
    "/api/runs/{run}/unit": {"serial": "S2"},
    "/api/size": {"target_fit": 1e7},
    "/api/fit": {"explain": True},
    "/api/report": {"format": "html"},
    "/api/runs/{run}/unit/trace": {"serial": "S2"},
    "/api/reports/file": {"number": "R/1"},
}


class Caller:
    def __init__(self, client):
        self.client, self.described = client, client.get("/openapi.json").json()
        self.uncalled = {(method, path) for path, own in self.described["paths"].items() for method in own}

    def __call__(self, method, path, at=None, **request):
        address = path.format_map({"run": 1, "name": "xo", "attachment": 1} | (at or {}))
        response = self.client.request(method, address, **request)
        assert response.status_code == 200, (path, response.text)
        self.uncalled.discard((method, path))
        content = self.described["paths"][path][method]["responses"]["200"]["content"]
        declared = content[response.headers["content-type"].partition(";")[0]]
        if "schema" not in declared:
            assert "attachment" in response.headers.get("content-disposition", "") or path == "/metrics"
            return None
        closed = {"components": self.described["components"], "unevaluatedProperties": False}
        validator = Draft202012Validator(declared["schema"] | closed)
        validator.validate(response.json())
        assert not validator.is_valid({}), path
        return response.json()


def test_every_answer_fits_its_schema(tmp_path):
    with eventful_lab(tmp_path) as virtual, served(virtual.lab) as client:
        call = Caller(client)
        write_plan(tmp_path, bake_plan())
        call("post", "/api/reports", json={"number": "R/1", "approver": "Kim"}, params={"run": 1})
        call("post", "/api/reports/verify", files={"file": ("r.pdf", b"%PDF-")})
        (tmp_path / "shipped.csv").write_text("month,shipped,returned\n2026-01,1000,1\n", encoding="utf-8")
        virtual.lab.import_file(tmp_path / "shipped.csv", family="XO")
        for method, path in sorted(call.uncalled):
            if method == "get":
                call(method, path, params=QUERIES.get(path))
        _steer(call, virtual)
        _read_by_hand(call, virtual)
        _keep_house(call, virtual.lab)
        # Its one destination would be a server of its own: tests/harness/notifications checks the type.
        assert call.uncalled == {("post", "/api/messages/test")}


def _steer(call, virtual):
    call("post", "/api/alarms/{alarm}/acknowledge", {"alarm": virtual.lab.list_alarms()["alarms"][0]["id"]})
    call("post", "/api/runs/{run}/findings", json={"serial": "S3", "kind": "lost", "reason": "dropped"})
    call("post", "/api/runs/{run}/cases", data={"serial": "S3"})
    test = virtual.lab.show_qualification("xo")["tests"][0]["name"]
    result = {
        "test": test,
        "lot": "M",
        "units": 2,
        "rejects": 0,
        "hours": 5,
        "source": "a",
        "done_on": "2026-01-02",
    }
    call("post", "/api/qualifications/{name}/results", data=result, files={"file": ("a.txt", "passed")})
    call("post", "/api/results/{result}/withdraw", {"result": 1}, json={"reason": "another part's"})
    call("post", "/api/runs/{run}/gaps", json={"reason": "the recorder agrees"})
    virtual.crash()
    rows = ["time,temperature_c"]
    for _ in range(6):
        rows.append(f"{virtual.clock.now().isoformat()},125")
        virtual.run_for(0.1)
    virtual.start_controller()
    virtual.run_for(0.3)
    log = {"file": ("oven.csv", "\n".join(rows))}
    call("post", "/api/runs/{run}/gaps/log", data={"reason": "logged"}, files=log)
    virtual.crash()
    virtual.run_for(0.6)
    virtual.start_controller()
    virtual.run_for(0.3)
    call("post", "/api/runs/{run}/gaps/decline", json={"reason": "no log"})
    with virtual.lab.workspace.writing() as session:
        said = {"level": "warning", "kind": "novel", "text": "?", "actor": "controller"}
        session.add(event := Event(at=virtual.clock.now(), station="main", **said))
    call("post", "/api/alarms/{alarm}/clear", {"alarm": event.id}, json={"note": "mended"})
    call("post", "/api/runs/{run}/amend", json={"changes": {"readout.settle_s": 5}, "reason": "slow"})
    call("post", "/api/runs/{run}/extend", json={"read_points": [100]})
    for command in ("pause", "resume", "read", "abort"):
        call("post", "/api/runs/{run}/" + command)
        virtual.run_for(4)


def _read_by_hand(call, virtual):
    write_plan(virtual.lab.path, bake_plan(readout={"mode": "manual"}))
    for path in ("/api/plans/check", "/api/plans/preflight", "/api/runs"):
        call("post", path, json={"plan": "plan"})
    virtual.run_until(lambda: virtual.loads[0].state.step == "unload" or virtual.loads[0].state.unloaded, 60)
    second = {"run": 2}
    call("post", "/api/runs/{run}/unload", second)
    virtual.run_for(0.2)
    for unit in call("get", "/api/runs/{run}/readout", second)["boards"][0]["due"]:
        call("post", "/api/runs/{run}/readout", second, json={"serial": unit["serial"], "passed": True})
    virtual.run_for(0.2)
    call("post", "/api/runs/{run}/reload", second)


def _keep_house(call, lab):
    call("post", "/api/bench/check")
    call("post", "/api/bench/trace", json={"instrument": "oven", "on": False})
    call("post", "/api/bench/safe")
    call("post", "/api/backups")
    call("post", "/api/import", files={"file": ("past.csv", HISTORY)}, data={"family": "F", "test": "bake"})
    call("post", "/api/accounts", json={"name": "kim", "role": "engineer", "password": PASSWORD})
    call.client.headers["authorization"] = f"Bearer {lab.create_token('kim')['token']}"
    call("post", "/api/accounts", json={"name": "xo", "role": "viewer", "password": PASSWORD})
    call("patch", "/api/accounts/{name}", json={"role": "operator"})
    token = call("post", "/api/tokens", json={"days": 1})
    for path in ("/api/accounts", "/api/tokens", "/api/access-log"):
        call("get", path)
    call("delete", "/api/tokens/{token}", {"token": token["id"]})
    call("delete", "/api/accounts/{name}")
