"""Hops in, events out: one event per gesture, and silence at rest."""

from rfcrate_runtime.detector.detector import Detector
from rfcrate_runtime.detector.events import Event, Reading
from rfcrate_runtime.detector.settings import DetectorSettings

__all__ = ["Detector", "DetectorSettings", "Event", "Reading"]
