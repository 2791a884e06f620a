"""A lab on a real broker, as mosquitto_sub and mosquitto_pub see it."""

import json
import time

import jinja2
import pytest

from controller.lab.mqtt.link import _jobs_to_show
from controller.lab.requests import LoadRequest
from tests.lab.conftest import until
from tests.lab.mqtt.support import PASSWORD, command, make_certificate, needs_mosquitto

pytestmark = needs_mosquitto

LOAD = {"channel": "a", "sample": "s1", "cell": {"name": "nmc"}}


def statuses(replies):
    return [reply["status"] for reply in replies]


def test_state_and_discovery_are_retained_and_a_channel_that_is_gone_is_removed(mosquitto, link_lab):
    north = link_lab()
    north.lab.load(LoadRequest(**LOAD | {"sample": "{{ 7 * 7 }} +/#"}))
    mosquitto.wait_for_status("north", "online")
    until(lambda: "ready" in mosquitto.retained("picycler/north/a/state").get("picycler/north/a/state", ""))
    retained = mosquitto.retained("picycler/#") | mosquitto.retained("homeassistant/#")
    assert PASSWORD not in str(retained)
    config = json.loads(retained["homeassistant/device/picycler-north-a/config"])
    assert retained[config["availability_topic"]] == "online"

    def shown(state):
        """Home Assistant's templates are Jinja's, and it takes `None` as unknown."""
        jinja = jinja2.Environment(undefined=jinja2.StrictUndefined)
        components = config["components"].items()
        return {key: jinja.from_string(c["value_template"]).render(value_json=state) for key, c in components}

    idle = json.loads(retained[config["state_topic"]])
    assert {key: text for key, text in shown(idle).items() if text != "None"} == {
        "state": "ready",
        "sample": "{{ 7 * 7 }} +/#",
    }
    readings = {"voltage_V": 3.7, "current_A": -1.5, "temperature_degC": None, "soc": 0.5, "run_left_s": 9}
    busy = shown(idle | {"readings": readings})
    assert [busy[key] for key in ("voltage", "current", "soc", "time_left")] == ["3.7", "-1.5", "50.0", "9"]
    assert shown(idle | {"readings": readings | {"soc_known": False}})["soc"] == "None"

    north.close()
    mosquitto.wait_for_status("north", "offline")
    link_lab(channels="a")
    until(lambda: list(mosquitto.retained("picycler/north/+/state")) == ["picycler/north/a/state"])
    assert list(mosquitto.retained("homeassistant/#")) == ["homeassistant/device/picycler-north-a/config"]


def test_an_old_job_stays_on_the_broker_only_while_it_can_be_resumed():
    listed = [
        ("queued", None),
        *[("completed", "a")] * 11,
        ("tripped", "a"),
        ("tripped", "b"),
        ("failed", "b"),
    ]
    jobs = [
        {"id": k, "state": state, "channel": on, "ended_unix_s": k} for k, (state, on) in enumerate(listed)
    ]
    assert [job["id"] for job in _jobs_to_show(jobs)] == [*range(11), 13]


def test_nothing_is_steered_until_the_lab_file_allows_it(mosquitto, link_lab):
    link_lab()
    mosquitto.wait_for_status("north", "online")
    (reply,) = mosquitto.command("north", command("load", **LOAD))
    assert (reply["status"], "`commands: true`" in reply["error"]) == (403, True)
    assert mosquitto.command("north", command("samples"))[0]["result"] == {"samples": []}


def test_a_command_is_acknowledged_and_carried_out_once_even_across_a_restart(mosquitto, link_lab):
    north, load = link_lab(commands=True), command("load", **LOAD)
    mosquitto.wait_for_status("north", "online")
    taken, done = mosquitto.command("north", load)
    assert taken == {"id": load["id"], "status": 202}
    assert (done["id"], done["status"], done["result"]["sample"]) == (load["id"], 200, "s1")
    north.lab.unload("a")
    assert mosquitto.command("north", load) == [done]
    north.close()
    mosquitto.wait_for_status("north", "offline")

    north = link_lab(commands=True)
    mosquitto.wait_for_status("north", "online")
    assert statuses(mosquitto.command("north", load)) == [409]
    assert north.samples() == {"a": None, "b": None}


def test_retained_expired_and_malformed_commands_do_nothing(mosquitto, link_lab):
    mosquitto.publish("picycler/north/command", command("load", **LOAD), "-r")
    north = link_lab(commands=True)
    mosquitto.wait_for_status("north", "online")
    assert "retained" in mosquitto.command("north", command("load", **LOAD), "-r")[0]["error"]
    for unanswerable in (
        "",
        "[" * 100_000,
        '{"id": {}}',
        " " * (5 << 20),
        command("load", **LOAD) | {"id": "a/#"},
    ):
        mosquitto.publish("picycler/north/command", unanswerable)
    without_expiry = {"id": "1", "operation": "load", "request": LOAD}
    for message, status, cause in [
        (without_expiry, 400, "expires_unix_s"),
        (without_expiry | {"expires_unix_s": time.time() - 1}, 408, "expired"),
        (without_expiry | {"expires_unix_s": time.time() + 1e5}, 400, "within 600 s"),
        (without_expiry | {"expires_unix_s": float("nan")}, 400, "finite"),
        (command("lode", **LOAD), 400, "Did you mean `load`?"),
        (command("load", **LOAD, bench="buck"), 400, "no field `bench`"),
        (command("cancel", job=7), 404, "no job 7"),
    ]:
        reply = mosquitto.command("north", message)[-1]
        assert (reply["status"], cause in reply["error"]) == (status, True), reply
    assert north.lab.samples() == []


@pytest.mark.long
def test_a_lab_that_starts_before_its_broker_publishes_and_listens_after_each_restart(mosquitto, link_lab):
    mosquitto.kill()
    north = link_lab(commands=True)
    for channel in "ab":
        north.lab.load(LoadRequest(**LOAD | {"channel": channel}))
        mosquitto.start()
        mosquitto.wait_for_status("north", "online")
        state = mosquitto.retained("picycler/#")[f"picycler/north/{channel}/state"]
        assert json.loads(state)["sample"] == "s1"
        assert len(mosquitto.retained("homeassistant/#")) == 2
        assert statuses(mosquitto.command("north", command("unload", channel=channel))) == [202, 200]
        mosquitto.kill()


@pytest.mark.long
def test_a_wrong_password_an_unknown_certificate_and_no_tls_are_each_named(
    mosquitto, link_lab, tmp_path, caplog
):
    link_lab("one", file="one", password="wrong pass")
    link_lab("two", file="two", ca_file=str(make_certificate(tmp_path / "other.pem")))
    link_lab("three", file="three", ca_file="")
    for cause in ("the user name and the password", "certificate that is not trusted", "needs TLS"):
        until(lambda cause=cause: cause in caplog.text)
    assert mosquitto.retained("picycler/#") == {}
    assert "wrong pass" not in caplog.text


@pytest.mark.long
def test_two_labs_of_one_name_are_reported(link_lab, caplog):
    twins = [link_lab(file=file, commands=True) for file in ("one", "two")]
    until(lambda: "the same name" in caplog.text)
    until(lambda: all("Two labs" in twin.link._why_not_steer() for twin in twins))
