"""Hops in, events out: one event per gesture, and silence at rest.

A hop is one step of the front end: its newest tokens and a motion level. The gate compares that
level with rest (gate.py), runs of an open gate are motions (motions.py), each motion gets one
window of tokens (windows.py), and the model's answer may become an event (detector.py).

A stretch is a run of hops with no stall in it. No motion or window spans two stretches.

With no model, motion_sensor.py tells motion from rest, and verdict.py judges the radio's set-up.
"""

from rfcrate_runtime.detector.detector import Detector, Judge
from rfcrate_runtime.detector.events import Event, MotionState, Reading, Rejection, Result
from rfcrate_runtime.detector.sensor import Sensor
from rfcrate_runtime.detector.settings import DetectorSettings

__all__ = [
    "Detector",
    "DetectorSettings",
    "Event",
    "Judge",
    "MotionState",
    "Reading",
    "Rejection",
    "Result",
    "Sensor",
]
