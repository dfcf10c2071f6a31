"""The IR-UWB front end: channel impulse responses to slow-time patches of the later taps."""

from __future__ import annotations

from typing import Literal

from pydantic import Field, model_validator

from rfcrate.capture import CaptureOptions, Parser
from rfcrate.capture.arrays.parser import plain_layout
from rfcrate.capture.packets import Layout
from rfcrate.capture.uwb.operanet import RADIO, OperanetParser
from rfcrate.signal.slow_time import SlowTimeFrontEnd


class UwbFrontEnd(SlowTimeFrontEnd):
    """A packet is one impulse response. Its taps are about 1 ns, or 30 cm of path, apart."""

    packet_axes = ("rx", "tx", "tap")
    sender_option = "link"

    kind: Literal["uwb"] = "uwb"
    layout: None = None
    align: bool = True  # two nodes share no oscillator, so each packet has a phase of its own
    taps: int = Field(35, ge=1, le=4096)  # of a log with more, the first ones are read
    drop_taps: int = Field(20, ge=0)  # early taps, with the direct path; 20 is the paper's choice

    @model_validator(mode="after")
    def _some_taps_are_left(self) -> UwbFrontEnd:
        if self.drop_taps >= self.taps:
            raise ValueError(f"drop_taps leaves none of the {self.taps} taps")
        return self

    @property
    def is_fitted(self) -> bool:
        return True

    @property
    def fitted_layout(self) -> Layout:
        return plain_layout(RADIO, (1, 1, self.taps))

    @property
    def first_bin(self) -> int:
        return self.drop_taps

    def _radio_parser(self, source: str, options: CaptureOptions) -> Parser:
        return OperanetParser(source, self.taps, options)
