"""The page's addresses and guards, through Flask's test client."""

import json
import os
import time
from contextlib import closing

import pytest

from controller.records.commands import take_commands
from controller.records.folder import Lock
from controller.web.app import create_app
from tests.common import edit_summary
from tests.runtime.recording.support import contents
from tests.web.support import TOKEN, stored_run, written_at

OWN = {"Origin": "http://localhost"}
FAULT = {"name": "hot", "time_s": 3.0, "message": "Too hot {0}."}


def client_of(folder, token=None):
    return create_app(folder, "127.0.0.1", token).test_client()


@pytest.fixture
def running(tmp_path):
    """A folder that looks live for as long as the test takes, and whose requests nobody takes."""
    folder = stored_run(tmp_path / "run", status="running")
    written_at(folder, time.time() + 3600)
    with closing(Lock(folder)):
        yield folder


def test_ended_run_shows_its_last_row_and_reading_changes_nothing(tmp_path):
    folder = stored_run(tmp_path, status="stopped")
    before, client = contents(folder), client_of(folder)
    last = (folder / "data.bdf.csv").read_text().splitlines()[-1].split(",")
    view = client.get("/api/view").json

    assert (view["state"], view["wishes"]) == ("stopped", [])
    assert dict(view["readings"])["Voltage"] == f"{float(last[1]):.4f} V"
    assert dict(view["totals"])["Charged"].startswith(f"{float(last[8]):.4f} Ah")
    assert view["events"][0]["kind"] == "step_start"
    assert client.get("/api/plots").json["figures"]["main"]["data"][0]["y"][-1] == float(last[1])
    for wish in ("pause", "continue", "stop"):
        assert client.post(f"/api/{wish}", headers=OWN).status_code == 409
    assert contents(folder) == before


def test_each_state_has_its_sign(tmp_path):
    folder, client = stored_run(tmp_path, status="running"), client_of(tmp_path)

    def shown(age_s=-3600, **changes):
        edit_summary(folder, **changes)
        written_at(folder, time.time() - age_s)
        view = client.get("/api/view").json
        return view["state"], view["wishes"], view["detail"]

    assert shown()[:2] == ("died", [])
    with closing(Lock(folder)):
        assert shown() == ("running", ["pause", "stop"], "")
        assert shown(paused=True) == ("paused", ["continue", "stop"], "The output is off.")
        state, _, detail = shown(age_s=7200)
        assert (state, "nothing for 2 h" in detail) == ("stale", True)
        assert client.post("/api/continue", headers=OWN).status_code == 409
        assert shown(fault=FAULT)[0] == "retrying"
    assert shown(status="tripped") == ("tripped", [], "Too hot {0}. The output is off.")
    assert "Upgrade picycler" in shown(format=2)[2]
    assert shown(format=1, recipe=7)[0] == "unreadable"


def test_runs_appear_later_and_a_damaged_one_hides_no_other(tmp_path):
    client = client_of(tmp_path)
    assert client.get("/api/view").json["runs"] == []
    for name in ("a b&c%41#é", os.fsdecode(b"\xff"), "torn"):
        stored_run(tmp_path / name)
    (tmp_path / "torn" / "run.json").write_text("{")
    (tmp_path / "notes").mkdir()

    listed = client.get("/api/view").json["runs"]
    assert sorted(run["state"] for run in listed) == ["died", "died", "unreadable"]
    for run in listed:
        assert client.get("/api/view", query_string={"run": run["key"]}).json["folder"] == run["folder"]


@pytest.mark.parametrize("name", ["data.bdf.csv", "events.jsonl", "present.json"])
@pytest.mark.parametrize("content", [None, b"", b'\xff\x00,\n[]\n{"event": 1}\n', b'{"format": 1}'])
def test_damaged_file_leaves_the_run_stoppable(running, name, content):
    (running / name).unlink(missing_ok=True) if content is None else (running / name).write_bytes(content)
    client = client_of(running)
    assert "stop" in client.get("/api/view").json["wishes"]
    assert client.get("/api/plots").status_code == 200


def test_warning_outlasts_a_flood_of_steps(tmp_path):
    events = [{"time_s": 1, "event": "warning", "message": "RunState."}]
    events += [
        {"time_s": k, "event": "step_start", "step_count": k, "text": "Rest", "place": "r.yaml:1"}
        for k in range(2, 3662)
    ]
    (stored_run(tmp_path) / "events.jsonl").write_text("".join(json.dumps(one) + "\n" for one in events))
    shown = client_of(tmp_path).get("/api/view").json["events"]
    assert shown[0] == {"time": "1:01:01", "kind": "step_start", "text": "Step 3661: Rest (r.yaml:1)"}
    assert (shown[-1]["text"], len(shown)) == ("RunState.", 26)


def test_nothing_outside_the_folder_is_served(tmp_path):
    outside, root = stored_run(tmp_path / "outside"), tmp_path / "root"
    stored_run(tmp_path)
    stored_run(root / "plain")
    (root / "linked").symlink_to(outside)
    (stored_run(root / "leaky") / "events.jsonl").unlink()
    (root / "leaky" / "events.jsonl").symlink_to(outside / "events.jsonl")
    os.mkfifo(stored_run(root / "piped") / "present.json")
    client = client_of(root)

    assert [run["key"] for run in client.get("/api/view").json["runs"]] == ["plain"]
    for key in (
        "..",
        "%2E%2E",
        "../outside",
        "..%2Foutside",
        str(outside),
        "linked",
        "leaky",
        "%00",
        "x" * 999,
    ):
        for path in ("view", "plots"):
            assert client.get(f"/api/{path}", query_string={"run": key}).status_code == 404
    for path in ("/static/../app.py", "/static/%2e%2e/app.py", "/plain/run.json"):
        assert client.get(path).status_code == 404


def test_page_can_only_pause_continue_and_stop_and_a_stop_stands(running):
    app = create_app(running, "127.0.0.1", None)
    changing = [rule.rule for rule in app.url_map.iter_rules() if rule.methods - {"GET", "HEAD", "OPTIONS"}]
    assert changing == ["/api/<any(pause, continue, stop):command>"]
    for wish in ("pause", "stop", "pause"):
        assert app.test_client().post(f"/api/{wish}", headers=OWN).status_code == 202
    assert [command.action for command in take_commands(running)] == ["pause", "stop", "pause"]


@pytest.mark.parametrize(
    ("method", "headers"),
    [
        ("GET", OWN),
        ("OPTIONS", {"Origin": "http://other.test", "Access-Control-Request-Method": "POST"}),
        ("POST", {}),
        ("POST", {"Origin": "null"}),
        ("POST", {"Origin": "http://other.test"}),
        ("POST", {"Origin": "http://localhost:81"}),
        ("POST", OWN | {"Sec-Fetch-Site": "cross-site"}),
        ("POST", {"Origin": "http://other.test", "Host": "other.test"}),
    ],
)
def test_another_sites_page_cannot_stop_a_run(running, method, headers):
    response = client_of(running).open("/api/stop", method=method, headers=headers)
    assert response.status_code in (403, 405)
    assert "Access-Control-Allow-Origin" not in response.headers
    assert not list(take_commands(running))


def test_without_a_token_only_local_names_are_answered(running):
    client = client_of(running)
    for host in ("localhost:9000", "127.0.0.1:8765", "[::1]:8765"):
        assert client.get("/api/view", headers={"Host": host}).status_code == 200
    for host in ("other.test", "localhost.other.test", "127.0.0.1.other.test:8765"):
        assert client.get("/api/view", headers={"Host": host}).status_code == 403


def test_token_guards_all_run_data_and_every_request(running):
    client, pi = client_of(running, TOKEN), {"Host": "pi.test:8765", "Origin": "http://pi.test:8765"}
    for given in ("", "Bearer ", f"Bearer {TOKEN[:-1]}", f"Bearer {TOKEN}x", "Bearer é"):
        for method, path in (("GET", "view"), ("GET", "plots"), ("POST", "stop")):
            response = client.open(f"/api/{path}", method=method, headers=pi | {"Authorization": given})
            assert response.status_code == 401
    assert client.get(f"/api/view?token={TOKEN}").status_code == 401
    assert TOKEN not in client.get("/", headers=pi).text
    pi["Authorization"] = f"Bearer {TOKEN}"
    assert client.post("/api/stop", headers=pi | {"Origin": "http://other.test"}).status_code == 403
    assert not list(take_commands(running))
    assert client.post("/api/stop", headers=pi).status_code == 202


@pytest.mark.parametrize("path", ["/", "/api/view", "/missing"])
def test_no_answer_can_be_framed_or_run_a_foreign_script(tmp_path, path):
    headers = client_of(tmp_path).get(path).headers
    policy = set(headers["Content-Security-Policy"].split("; "))
    assert {"default-src 'none'", "script-src 'self'", "frame-ancestors 'none'"} <= policy
    assert (headers["X-Frame-Options"], headers["X-Content-Type-Options"]) == ("DENY", "nosniff")
