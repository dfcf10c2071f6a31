"""Sensors that need no model, in the same pipeline and loop as the gesture detector."""

import pytest

from rfcrate.capture import CaptureOptions, open_parser
from rfcrate.signal import WifiFrontEnd
from rfcrate.simulate.live import LiveSimulation
from rfcrate_runtime.detector import Detector, DetectorSettings, Event, Reading, Sensor
from rfcrate_runtime.detector.gate import MotionGate
from rfcrate_runtime.live.loop import Loop
from rfcrate_runtime.live.pace import Pace
from rfcrate_runtime.outputs.base import Output
from rfcrate_runtime.pipeline import Pipeline
from rfcrate_runtime.sources import open_source
from tests.support import toy


class GateChanges(Sensor):
    """Reads hops, and reports each time that the motion gate opens or closes."""

    def __init__(self, front_end):
        self.gate = MotionGate(DetectorSettings(), front_end.hop_duration_s)

    def push(self, hops, stale=False):
        changes = []
        for end_s, motion_db in zip(hops.end_s, hops.motion_db, strict=True):
            was_open = self.gate.is_open
            self.gate.update(motion_db)
            if self.gate.is_open != was_open:
                changes.append(Event("still" if was_open else "motion", end_s, end_s, 1.0))
        self.events += len(changes)
        return changes


class PacketCount(Sensor):
    """Reads packets, and reports their number at the end."""

    count = 0

    def push_packets(self, packets, stale=False):
        self.count += len(packets)
        return []

    def finish(self):
        self.events += 1
        return [Reading({"packets": self.count}, 0.0, 0.0)]


class Collected(list, Output):
    event = list.append


def run(path, front_end, sensors):
    results = Collected()
    with open_source(str(path)) as source:
        pipeline = Pipeline(front_end, sensors, source.name, CaptureOptions())
        Loop(source, pipeline, Pace(), [results]).run()
    return results, pipeline.stats()


@pytest.mark.parametrize("radio", ["intel5300", "esp32"])
def test_a_capture_reaches_the_gate_with_no_bundle_and_no_network(radio, tmp_path):
    simulation = LiveSimulation(radio)
    wave = simulation.perform("wave", after_s=4.0)
    first_second = simulation.record(1.0)
    (tmp_path / "capture").write_bytes(first_second + simulation.record(10.0))
    front_end = WifiFrontEnd().fitted_to([open_parser("radio").read_all([first_second])])

    changes, stats = run(tmp_path / "capture", front_end, [GateChanges(front_end)])

    assert [change.label for change in changes] == ["motion", "still"]
    assert [change.end_s for change in changes] == pytest.approx(
        [wave.start_s, wave.end_s], abs=0.6
    )
    assert (stats.events, stats.inferences) == (2, 0)


def test_a_sensor_of_packets_runs_beside_the_detector(toy_model, three_waves, three_waves_path):
    manifest = toy_model.manifest
    detector = Detector(manifest.detector, manifest.task, manifest.front_end, toy_model.infer)
    events_alone, stats_alone = toy.replay(toy_model, three_waves)

    results, stats = run(three_waves_path, manifest.front_end, [detector, PacketCount()])

    assert results == [*events_alone, Reading({"packets": stats_alone.packets}, 0.0, 0.0)]
    assert (stats.events, stats.inferences) == (4, 3)
