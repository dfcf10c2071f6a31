"""Against a real mosquitto on loopback."""

import json
import re
import subprocess
from contextlib import ExitStack, closing

import pytest

pytest.importorskip("paho.mqtt", reason="needs rfcrate[mqtt]")

from paho.mqtt.client import CallbackAPIVersion, Client

from rfcrate.errors import InputError
from rfcrate_runtime import Event
from rfcrate_runtime.outputs import mqtt
from rfcrate_runtime.outputs.home_assistant import Device, HomeAssistantPublisher
from tests.runtime.outputs.rig import MARKUP
from tests.support.mosquitto import PASSWORD
from tests.support.sources import wait_for

AVAILABILITY = "rfcrate/desk/availability"
GESTURE_CONFIG = "homeassistant/event/rfcrate_desk/gesture/config"


class Listener:
    """Hears every topic, as Home Assistant would."""

    def __init__(self, broker):
        self.messages = []
        self._client = client = Client(CallbackAPIVersion.VERSION2)
        client.username_pw_set("me", PASSWORD)
        client.on_message = lambda _c, _d, message: self.messages.append(message)
        client.connect("127.0.0.1", broker.port)
        client.subscribe("#", qos=1)
        client.loop_start()
        self.catch_up()

    def catch_up(self):
        count = len(self.heard("mark"))
        self.say("mark", "here")
        wait_for(lambda: len(self.heard("mark")) > count)

    def say(self, topic, payload, retain=False):
        self._client.publish(topic, payload, qos=1, retain=retain).wait_for_publish(30)

    def heard(self, topic):
        return [each.payload.decode() for each in self.messages if each.topic == topic]

    def expect(self, topic, payload):
        wait_for(lambda: self.heard(topic)[-1:] == [payload])

    def retained(self):
        return {each.topic: each.payload.decode() for each in self.messages if each.retain}

    def close(self):
        self._client.disconnect()
        self._client.loop_stop()


@pytest.fixture
def stack(broker):
    with ExitStack() as stack:
        yield stack


@pytest.fixture
def listen(broker, stack):
    return lambda: stack.enter_context(closing(Listener(broker)))


@pytest.fixture
def start(broker, stack):
    def start(rig, name="desk"):
        publisher = HomeAssistantPublisher(mqtt.Broker.parse(broker.url()), rig.monitor, name)
        return stack.enter_context(closing(publisher))

    return start


def entities(retained):
    configs = {topic: json.loads(text) for topic, text in retained.items() if "/config" in topic}
    return {"{1}.{3}".format(*topic.split("/")): config for topic, config in configs.items()}


def test_a_loop_is_one_device_whose_events_alone_are_not_retained(rig, start, listen):
    listener, loop = listen(), rig()
    loop.play(start(loop), then_s=0)
    listener.expect("rfcrate/desk/motion", "ON")
    loop.wait(1.5)
    wait_for(lambda: listener.heard("rfcrate/desk/gesture"))
    wait_for(lambda: listener.heard("rfcrate/desk/packet_rate")[-1].isdigit())
    [line], [event] = (listener.heard(f"rfcrate/{topic}") for topic in ("events", "desk/gesture"))
    assert list(json.loads(line)) == ["label", "start_s", "end_s", "confidence", "latency_ms"]
    assert json.loads(event) == {"event_type": MARKUP, **json.loads(line)}
    order = [(each.topic, each.payload.decode()) for each in listener.messages]
    assert order.index((AVAILABILITY, "online")) < order.index(("rfcrate/desk/gesture", event))
    listener.expect("rfcrate/desk/motion", "OFF")

    retained = listen().retained()
    found = entities(retained)
    assert set(found) == {
        "event.gesture",
        "binary_sensor.motion",
        "sensor.packet_rate",
        "sensor.packet_loss",
        "number.sensitivity",
    }
    assert found["event.gesture"]["event_types"] == [MARKUP, "круг"]
    assert len({config["unique_id"] for config in found.values()}) == 5
    for name, config in found.items():
        assert config["device"]["identifiers"] == ["rfcrate_desk"]
        assert retained[config["availability_topic"]] == "online"
        assert (config["state_topic"] in retained) == (name != "event.gesture")
    assert "rfcrate/events" not in retained
    assert 90 <= int(retained["rfcrate/desk/packet_rate"]) <= 100


def test_it_is_available_only_while_packets_come(rig, start, listen):
    listener, loop = listen(), rig()
    publisher = start(loop)
    listener.expect(AVAILABILITY, "offline")
    for _ in range(2):
        loop.play(publisher)
        listener.expect(AVAILABILITY, "online")
        loop.wait(5)
        listener.expect(AVAILABILITY, "offline")
    loop.play(publisher)
    listener.expect(AVAILABILITY, "online")
    listener.say(AVAILABILITY, "offline", retain=True)  # as an earlier connection's will does
    listener.catch_up()
    listener.expect(AVAILABILITY, "online")
    publisher.close()
    assert listen().retained()[AVAILABILITY] == "offline"


def test_a_birth_and_a_restarted_broker_get_it_all_again(rig, start, listen, broker, monkeypatch):
    monkeypatch.setattr(mqtt, "MIN_RETRY_S", 0.05)
    listener, loop = listen(), rig()
    publisher = start(loop)
    loop.play(publisher)
    listener.expect(AVAILABILITY, "online")
    listener.say("homeassistant/status", "online")
    wait_for(lambda: len(listener.heard(GESTURE_CONFIG)) == 2)
    listener.close()

    broker.stop()
    publisher.event(Event("missed", 0, 1, 1, time="then"))
    broker.start()
    listener = listen()
    listener.expect(AVAILABILITY, "online")
    assert len(entities(listen().retained())) == 5
    publisher.event(Event("old", 0, 1, 1, latency_ms=2900, time="then"))
    publisher.event(Event("fresh", 2, 3, 1, time="now"))
    wait_for(lambda: listener.heard("rfcrate/desk/gesture"))
    assert [json.loads(each)["label"] for each in listener.heard("rfcrate/desk/gesture")] == [
        "fresh"
    ]
    listener.say("rfcrate/desk/sensitivity/set", "0.9")
    listener.expect("rfcrate/desk/sensitivity", "0.9")


def test_the_number_sets_the_sensitivity(rig, start, listen, capsys):
    listener, loop = listen(), rig()
    listener.say("rfcrate/desk/sensitivity/set", "0.1", retain=True)
    loop.play(start(loop))
    listener.expect("rfcrate/desk/sensitivity", "0.5")
    for payload in ("nan", "2", "", b"\xff", "0.75"):
        listener.say("rfcrate/desk/sensitivity/set", payload)
    listener.expect("rfcrate/desk/sensitivity", "0.75")
    assert listener.heard("rfcrate/desk/sensitivity") == ["0.5", "0.75"]
    assert loop.detector.sensitivity == 0.75
    assert capsys.readouterr().err.count("is ignored") == 1


def test_watch_removes_what_needs_a_model_and_leaves_other_devices(rig, start, listen):
    listener = listen()
    for name in ("desk", "hall"):
        publisher = start(rig(), name)
        listener.expect(f"rfcrate/{name}/availability", "offline")
        publisher.close()
    loop = rig(watch=True)
    loop.play(start(loop))
    listener.expect(GESTURE_CONFIG, "")
    listener.expect("homeassistant/number/rfcrate_desk/sensitivity/config", "")
    listener.expect("rfcrate/desk/motion", "OFF")
    retained = listen().retained()
    desk, hall = ({t: retained[t] for t in retained if name in t} for name in ("desk", "hall"))
    assert set(entities(desk)) == {
        "binary_sensor.motion",
        "sensor.packet_rate",
        "sensor.packet_loss",
    }
    assert len(entities(hall)) == 5


def test_a_killed_command_leaves_its_will(rfcrate_command, broker, listen, gesture):
    listener = listen()
    flags = ["--source", "-", "--mqtt", broker.url(), "--home-assistant", "--name", "desk"]
    with subprocess.Popen([*rfcrate_command, "watch", *flags], stdin=subprocess.PIPE) as process:
        process.stdin.write(gesture)
        process.stdin.flush()
        listener.expect(AVAILABILITY, "online")
        process.kill()
    listener.expect(AVAILABILITY, "offline")
    assert listen().retained()[AVAILABILITY] == "offline"


def test_entities_that_could_do_nothing_are_left_out(rig):
    found = entities(Device("desk", rig(kind="regression", has_judge=False).monitor).discovery())
    assert not {"event.gesture", "number.sensitivity"} & set(found)


def test_every_name_has_an_id_of_its_own(rig):
    monitor = rig().monitor
    names = [None, "a b", "a_b", "a/b", "a+b", "A b", "кухня", "зал", "#"]
    ids = [Device(name, monitor).id for name in names]
    assert len(set(ids)) == len(names)
    assert all(re.fullmatch(r"[\w-]+", each, re.ASCII) for each in ids)
    assert Device("Living room", monitor).id == "Living_room_8a58bd68"
    for name in ("", " ", "a\nb", "x" * 65):
        with pytest.raises(InputError, match="--name"):
            Device(name, monitor)


@pytest.mark.parametrize(
    ("flags", "fix"), [(["--home-assistant"], "Add --mqtt"), (["--name=a"], "Add --home-assistant")]
)
def test_a_flag_names_the_one_that_it_needs(cli, three_waves_path, flags, fix):
    done = cli("watch", "--source", three_waves_path, *flags)
    assert done.returncode == 2 and fix in done.stderr
