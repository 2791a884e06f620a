"""Home Assistant's discovery: each channel is a device with sensors. None of them can steer."""

from importlib.metadata import version
from typing import NamedTuple

from controller.common.json_types import JsonObject
from controller.lab.mqtt.messages import lab_level, topic


class Sensor(NamedTuple):
    name: str
    template: str  # always this module's own text; what users wrote is only ever its data
    unit: str = ""
    device_class: str = ""
    decimals: int = 0


def _reading(key: str) -> str:
    return f"{{{{ value_json.readings.{key} if value_json.readings else None }}}}"


# Home Assistant shows None as "unknown".
_SOC = (
    "{{ 100 * value_json.readings.soc if value_json.readings and value_json.readings.soc is number "
    "and value_json.readings.soc_known | default(true) else None }}"
)
_SENSORS = {
    "state": Sensor("State", "{{ value_json.state }}"),
    "sample": Sensor("Sample", "{{ value_json.sample }}"),
    "voltage": Sensor("Voltage", _reading("voltage_V"), "V", "voltage", 3),
    "current": Sensor("Current", _reading("current_A"), "A", "current", 3),
    "temperature": Sensor("Temperature", _reading("temperature_degC"), "°C", "temperature", 1),
    "soc": Sensor("State of charge", _SOC, "%"),  # as a `battery`, each discharge would raise a warning
    "time_left": Sensor("Time left", _reading("run_left_s"), "s", "duration"),
    "capacity": Sensor("Capacity", "{{ value_json.capacity_Ah }}", "Ah", "", 3),
}


def discovery_topic(lab_name: str, channel: str) -> str:
    return f"homeassistant/device/{_device_id(lab_name, channel)}/config"


def discovery(lab_name: str, channel: str) -> JsonObject:
    device_id = _device_id(lab_name, channel)
    return {
        "device": {"identifiers": [device_id], "name": f"{lab_name} {channel}", "model": "picycler channel"},
        "origin": {"name": "picycler", "sw_version": version("picycler")},
        "state_topic": topic(lab_name, channel, "state"),
        "availability_topic": topic(lab_name, "status"),
        "components": {key: _component(f"{device_id}-{key}", sensor) for key, sensor in _SENSORS.items()},
    }


def _device_id(lab_name: str, channel: str) -> str:
    """A channel's name has no `-`, so no two channels share an ID."""
    return f"picycler-{lab_level(lab_name)}-{channel}"


def _component(unique_id: str, sensor: Sensor) -> JsonObject:
    keys: JsonObject = {
        "platform": "sensor",
        "unique_id": unique_id,
        "name": sensor.name,
        "value_template": sensor.template,
    }
    if sensor.unit:
        keys = {
            **keys,
            "unit_of_measurement": sensor.unit,
            "state_class": "measurement",
            "suggested_display_precision": sensor.decimals,
        }
    return {**keys, "device_class": sensor.device_class} if sensor.device_class else keys
