"""Hold the discovery payloads to Home Assistant's own schemas and template engine.

Home Assistant needs a newer Python than this project does, so it lives in its own environment:

    python3.13 -m venv /tmp/ha && /tmp/ha/bin/pip install homeassistant paho-mqtt
    python -m tools.check_home_assistant /tmp/ha/bin/python
"""

from __future__ import annotations

import asyncio
import json
import re
import subprocess
import sys
import tempfile
from importlib import import_module
from types import SimpleNamespace
from typing import Any

STATUSES = ("online", "offline", "online")
HELD_KEYS = ("alert", "message", "severity", "monitor")  # how those end that must outlast a restart


def samples() -> dict[str, Any]:
    from gaitstream.monitor.room_monitor import RoomMonitor
    from gaitstream.mqtt.home_assistant import discovery
    from gaitstream.mqtt.topics import Topics
    from gaitstream.sources.simulator.walker import Walker
    from gaitstream.sources.simulator.walkway import crossing

    monitor = RoomMonitor()
    limp = crossing(Walker.usual("stiff_legged"))
    *_, walk, alert = [event.to_dict() for _ in range(3) for event in monitor.push(limp) + monitor.finish()]
    fall = alert | {"kind": "fall", "severity": "emergency", "message": "Still on the floor."}
    quiet = {
        "sensor": {"status": "online"},
        "falls": {"ready": True},
        "storage": {"fault": None},
        "last_walk": None,
        "alerts": [],
    }
    worst = {
        "sensor": {"status": "offline"},
        "falls": {"ready": False, "paused_until": "2027-01-31T14:30:00.000Z"},
        "storage": {"fault": "full"},
        "last_walk": walk | dict.fromkeys(("speed_m_s", "stride_length_m", "cadence_spm")),
        "alerts": [
            fall,
            *(alert | {"kind": kind} for kind in ("decline", "no_activity", "up_at_night")),
            alert,
        ],
    }
    topic, payload = discovery("homeassistant", Topics("ward 3", "east"), "Küche")
    states = [quiet, quiet | {"last_walk": walk, "alerts": [alert]}, worst]
    return {"topic": topic, "payload": payload, "states": states, "alert": alert}


def _fault_in(values: list[str], platform: str, entity: dict[str, Any]) -> str | None:
    """What Home Assistant would only complain of while running."""
    if platform == "binary_sensor" and set(values) != {entity["payload_on"], entity["payload_off"]}:
        return "it must be both on and off in the samples, and nothing else"
    if platform == "event" and json.loads(values[0])["event_type"] not in entity["event_types"]:
        return "the event's type is not listed"
    if "options" in entity and not set(values) <= set(entity["options"]):
        return "a value is not among its options"
    if entity.get("state_class") and not all(re.fullmatch(r"None|[\d.]+", value) for value in values):
        return "a measurement is no number"
    return None


def _availability(hass: Any, entity: dict[str, Any]) -> list[bool]:
    """Whether Home Assistant's own code has an entity available before, during and after a restart."""
    module = import_module("homeassistant.components.mqtt.entity")
    hass.data[module.DATA_MQTT] = SimpleNamespace(client=SimpleNamespace(connected=True))
    mixin = module.MqttAvailabilityMixin(entity)
    mixin.hass = hass
    mixin.entity_id = "sensor.checked"
    if template := entity.get("availability_template"):
        template.hass = hass
    available = []
    for status in STATUSES:
        mixin._availability_message_received(
            SimpleNamespace(topic=entity["availability_topic"], payload=status)
        )
        available.append(mixin.available)
    return available


async def check(sample: dict[str, Any], folder: str) -> None:
    """Runs in Home Assistant's environment."""
    hass = import_module("homeassistant.core").HomeAssistant(folder)
    discovery = import_module("homeassistant.components.mqtt.discovery")
    units = import_module("homeassistant.components.sensor").DEVICE_CLASS_UNITS
    if not discovery.TOPIC_MATCHER.match(sample["topic"].removeprefix("homeassistant/")):
        raise SystemExit(f"not a discovery topic: {sample['topic']}")
    device = json.loads(sample["payload"])
    discovery.DEVICE_DISCOVERY_SCHEMA(device)
    for key, component in device["components"].items():
        config = {**component, "device": device["device"], "origin": device["origin"]}
        discovery._merge_common_device_options(config, device)
        platform = config.pop("platform")
        entity = import_module(f"homeassistant.components.mqtt.{platform}").DISCOVERY_SCHEMA(config)
        if ignored := set(component) - set(entity) - {"platform"}:
            raise SystemExit(f"{key}: Home Assistant ignores {ignored}")
        fitting = units.get(entity.get("device_class")) if platform == "sensor" else None
        if fitting and entity.get("unit_of_measurement") not in fitting:
            raise SystemExit(f"{key}: the unit does not fit the device class")
        if (available := _availability(hass, entity)) != [True, key.endswith(HELD_KEYS), True]:
            raise SystemExit(f"{key}: over a restart of the daemon, its availability is {available}")
        values = list(STATUSES) if entity.get("state_topic") == entity["availability_topic"] else []
        if template := entity.get("value_template"):
            template.hass = hass
            payloads = [sample["alert"]] if platform == "event" else sample["states"]
            values = [
                template.async_render(variables={"value_json": value}, parse_result=False, strict=True)
                for value in payloads
            ]
        if template := entity.get("command_template"):
            template.hass = hass
            values = [str(json.loads(template.async_render(parse_result=False, strict=True)))]
        if fault := _fault_in(values, platform, entity):
            raise SystemExit(f"{key}: {fault}: {values}")
        print(f"{platform} {key}: valid", *(value[:50] for value in values), sep=" | ")
    print("Home Assistant", import_module("homeassistant.const").__version__, "accepts the device")


def main() -> None:
    if sys.argv[1:] == ["--inside"]:
        with tempfile.TemporaryDirectory() as folder:
            asyncio.run(check(json.load(sys.stdin), folder))
    elif len(sys.argv) == 2 and not sys.argv[1].startswith("-"):
        done = subprocess.run(
            [sys.argv[1], "-I", __file__, "--inside"], input=json.dumps(samples()), text=True
        )
        raise SystemExit(done.returncode)
    else:
        raise SystemExit(__doc__)


if __name__ == "__main__":
    main()
