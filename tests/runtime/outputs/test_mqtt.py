"""Against a real mosquitto on loopback."""

import json
import queue
from contextlib import closing

import pytest

pytest.importorskip("paho.mqtt", reason="needs rfcrate[mqtt]")

from paho.mqtt.client import CallbackAPIVersion, Client

from rfcrate_runtime import Event
from rfcrate_runtime.detector import MotionState
from rfcrate_runtime.outputs.mqtt import Broker, MqttPublisher
from tests.support.mosquitto import PASSWORD, QUOTED
from tests.support.relay import Relay
from tests.support.sources import wait_for


@pytest.fixture
def subscribe(broker):
    client, inbox = Client(CallbackAPIVersion.VERSION2), queue.SimpleQueue()

    def start():
        client.username_pw_set("me", PASSWORD)
        client.on_connect = lambda *_: client.subscribe("#", qos=1)
        client.on_subscribe = lambda *_: inbox.put(None)
        client.on_message = lambda _c, _d, m: inbox.put((m.topic, json.loads(m.payload)))
        client.connect("127.0.0.1", broker.port)
        client.loop_start()
        inbox.get(timeout=30)
        return lambda: inbox.get(timeout=30)

    yield start
    client.disconnect()
    client.loop_stop()


@pytest.fixture
def run(cli, toy_path, three_waves_path):
    command = ["run", toy_path, "--source", three_waves_path, "--backend", "onnxruntime"]
    return lambda url: cli(*command, "--mqtt", url)


@pytest.mark.parametrize(
    ("password", "topic"), [(QUOTED, "home/hall"), ("", "")], ids=["in the URL", "from a variable"]
)
def test_every_printed_event_is_published(run, broker, subscribe, monkeypatch, password, topic):
    monkeypatch.setenv("RFCRATE_MQTT_PASSWORD", "other" if password else PASSWORD)
    receive = subscribe()
    done = run(broker.url(password, topic))
    printed = [(topic or "rfcrate/events", json.loads(line)) for line in done.stdout.splitlines()]
    assert [receive() for _ in range(3)] == printed
    assert "s3cret" not in done.stderr and "warning" not in done.stderr


def test_failures_are_one_message_without_the_password(run, broker):
    def check(url, cause):
        done = run(url)
        assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1)
        assert cause in done.stderr and "s3cret" not in done.stderr

    check(broker.url("s3cret-but-wrong"), "refused the connection")
    check(broker.url(PASSWORD), "not a broker's URL")
    check(broker.url("1/s3cret"), "not a broker's URL")
    check(broker.url().replace("mqtt", "http"), "not a broker's URL")
    check(broker.url(topic="home/+"), "wildcard")
    check(broker.url().replace("mqtt", "mqtts"), "cannot be reached")
    broker.stop()
    check(broker.url(), "cannot be reached")


def test_a_lost_broker_is_rejoined_and_gets_no_late_events(broker, subscribe, capsys):
    publisher, said = MqttPublisher(Broker.parse(broker.url())), []

    def has_said(text):
        said.append(capsys.readouterr().err)
        return text in "".join(said)

    broker.stop()
    wait_for(lambda: has_said("the broker is gone"))
    publisher.event(Event("missed", 0, 1, 1))
    broker.start()
    receive = subscribe()
    wait_for(lambda: has_said("the broker is back"))
    publisher.event(Event("fresh", 2, 3, 1))
    publisher.close()
    assert receive()[1]["label"] == "fresh"
    assert has_said("events not published: 1")


def test_watch_publishes_its_states(cli, broker, subscribe, three_waves_path):
    receive = subscribe()
    done = cli("watch", "--source", three_waves_path, "--mqtt", broker.url(topic="hall"))
    printed = [("hall", json.loads(line)) for line in done.stdout.splitlines()]
    assert [receive() for _ in range(7)] == printed


def test_a_broker_that_is_back_gets_the_newest_state(broker, subscribe, capsys):
    publisher = MqttPublisher(Broker.parse(broker.url()))
    broker.stop()
    wait_for(lambda: "the broker is gone" in capsys.readouterr().err)
    publisher.event(MotionState("motion", 1))
    publisher.event(MotionState("still", 2))
    broker.start()
    receive = subscribe()
    wait_for(lambda: "the broker is back" in capsys.readouterr().err)
    for _ in range(2):
        publisher.tick(None)
    publisher.event(MotionState("motion", 3))
    publisher.close()
    assert [receive()[1]["time_s"] for _ in range(2)] == [2, 3]


@pytest.mark.parametrize("fault", ["holds", "loses"])
def test_no_old_event_follows_a_silent_loss_of_the_link(broker, subscribe, capsys, fault):
    receive, now_s = subscribe(), [0.0]
    with closing(Relay(broker.port)) as relay:
        url = broker.url().replace(f":{broker.port}/", f":{relay.port}/")
        publisher = MqttPublisher(Broker.parse(url), lambda: now_s[0])
        relay.is_silent, relay.loses_at = fault == "holds", b"missed" if fault == "loses" else None
        publisher.event(Event("missed", 0, 1, 1, time="then"))
        assert (relay.has_held if fault == "holds" else relay.has_lost).wait(30)
        now_s[0] += 45
        wait_for(lambda: "the broker is gone" in capsys.readouterr().err)
        relay.is_silent = False
        wait_for(lambda: "the broker is back" in capsys.readouterr().err)
        publisher.event(Event("fresh", 46, 47, 1, time="now"))
        publisher.close()
        assert receive()[1].items() >= {"label": "fresh", "time": "now"}.items()
    assert "events not published: 1" in capsys.readouterr().err
