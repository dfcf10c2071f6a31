"""Front ends: packets to tokens, causally, the same for training and the live loop."""

from typing import Annotated

from pydantic import AfterValidator, Field

from rfcrate.capture.arrays.parser import ArrayFormat
from rfcrate.signal.front_end import FrontEnd, TokenStream
from rfcrate.signal.hops import Hops
from rfcrate.signal.image import ImageFrontEnd
from rfcrate.signal.radar.front_end import FmcwFrontEnd
from rfcrate.signal.radar.sweeps import SweepFrontEnd
from rfcrate.signal.slow_time import SeriesFrontEnd
from rfcrate.signal.uwb import UwbFrontEnd
from rfcrate.signal.wifi.front_end import WifiFrontEnd


def _within_limits(front_end: FrontEnd) -> FrontEnd:
    front_end.check_limits()
    return front_end


AnyFrontEnd = Annotated[
    WifiFrontEnd | FmcwFrontEnd | SweepFrontEnd | UwbFrontEnd | SeriesFrontEnd | ImageFrontEnd,
    Field(discriminator="kind"),
    AfterValidator(_within_limits),
]

__all__ = [
    "AnyFrontEnd",
    "ArrayFormat",
    "FmcwFrontEnd",
    "FrontEnd",
    "Hops",
    "ImageFrontEnd",
    "SeriesFrontEnd",
    "SweepFrontEnd",
    "TokenStream",
    "UwbFrontEnd",
    "WifiFrontEnd",
]
