"""/metrics, as Prometheus's own parser reads it."""

from prometheus_client.parser import text_string_to_metric_families

from controller.lab.access import Tokens
from controller.lab.api import create_api
from tests.docs.manual import ROOT, spans

ODD = 'a "b" \\n {c},\n=é'
READINGS = {
    "time_s": 60.0,
    "voltage_V": 3.7,
    "current_A": -1.5,
    "temperature_degC": None,
    "soc": 0.5,
    "net_charge_Ah": -0.025,
    "run_left_s": 120.0,
}


class Fleet:
    def listed(self):
        channel = {
            "mode": "hardware",
            "sample": ODD,
            "recipe": None,
            "capacity_Ah": 2.0,
            "readings": READINGS,
        }
        channels = [channel | {"name": "a", "state": "running"}, channel | {"name": "b", "state": "silent"}]
        lab = {
            "channels": channels,
            "jobs": [{"state": state} for state in ("queued", "queued", "completed")],
        }
        return [lab | {"name": ODD, "is_online": True}, lab | {"name": "south", "is_online": False}]


def test_prometheus_reads_live_values_in_base_units_and_no_stale_ones():
    answer = create_api(Fleet(), "localhost", Tokens()).test_client().get("/metrics")
    families = {family.name: family for family in text_string_to_metric_families(answer.text)}

    def values(name, *labels):
        return {
            tuple(map(point.labels.get, labels)): point.value
            for point in families[f"picycler_{name}"].samples
        }

    assert values("lab_online", "lab") == {(ODD,): 1, ("south",): 0}
    assert values("channel_voltage_volts", "lab", "channel") == {(ODD, "a"): 3.7}
    assert values("channel_current_amperes") == {(): -1.5}
    assert values("channel_net_charge_coulombs") == {(): -90}  # 1.5 A for 60 s
    assert values("channel_capacity_coulombs", "channel") == {("a",): 7200, ("b",): 7200}
    assert values("channel_temperature_celsius") == {}
    assert values("channel_info", "sample") == {(ODD,): 1}
    assert values("jobs", "state") == {("queued",): 2, ("running",): 0, ("paused",): 0}
    states = values("channel_state", "channel", "state")
    assert [labels for labels, value in states.items() if value] == [("a", "running"), ("b", "silent")]
    assert {family.type for family in families.values()} == {"gauge"}
    assert families.keys() == {
        text for text in spans(ROOT / "docs/reference/lab-api.md") if text.startswith("picycler_")
    }
