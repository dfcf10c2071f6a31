"""How an engine compares with PyTorch on validation data, and the gate on that."""

from __future__ import annotations

import numpy as np
from pydantic import Field

from rfcrate.array_types import Floats
from rfcrate.errors import GateError
from rfcrate.io.settings import Settings
from rfcrate.metrics import error_rise_percent, points_lost
from rfcrate_export.options import RangeMethod
from rfcrate_runtime.bundle import Precision


class Int8Choice(Settings):
    ranges: RangeMethod
    smoothing: float
    compensate: bool
    layers: int  # that could be in INT8
    float_layers: tuple[str, ...]  # those of them that are not, most sensitive first


class Parity(Settings):
    """Classification fills in agreement and accuracy; regression, the task's error."""

    precision: Precision
    graph_bytes: int
    count: int  # validation recordings
    made_up: bool = False  # the run has none, so they were windows of noise, with no labels
    max_error: float  # the largest difference from PyTorch in any score
    deviation: float  # the RMS difference, over the spread of PyTorch's scores
    agreement: float | None = None  # the share of recordings with PyTorch's top class
    accuracy: float | None = None
    reference_accuracy: float | None = None  # PyTorch's
    error: float | None = None
    reference_error: float | None = None
    int8: Int8Choice | None = None

    @property
    def inputs(self) -> str:
        return f"{self.count} {'made-up windows' if self.made_up else 'validation recordings'}"

    @property
    def remedy(self) -> str:
        return "Try --float-layers N or --engine fp16" if self.int8 else "Try --engine fp32"

    @property
    def drop(self) -> float:
        """Points of accuracy lost; for regression, the rise of the error in per cent."""
        if self.accuracy is not None and self.reference_accuracy is not None:
            return points_lost(self.accuracy, self.reference_accuracy)
        assert self.error is not None and self.reference_error is not None
        return error_rise_percent(self.error, self.reference_error)


class ParityLimits(Settings):
    max_drop: float | None = Field(None, ge=0)
    min_agreement: float | None = Field(None, ge=0, le=1)

    def enforce(self, report: Parity, subject: object) -> None:
        if miss := self._miss(report):
            cause = f"on {report.inputs}, {report.precision} {miss}"
            fix = f"Nothing was written. {report.remedy}, or loosen the gate."
            raise GateError(subject, cause, fix)

    def _miss(self, report: Parity) -> str | None:
        if self.max_drop is not None and report.drop > self.max_drop:
            loss = "adds {:.2f}% to the error" if report.accuracy is None else "loses {:.2f} points"
            return f"{loss.format(report.drop)}, over --max-drop {self.max_drop:g}"
        agreement, least = report.agreement, self.min_agreement
        if least is not None and agreement is not None and agreement < least:
            return f"agrees with PyTorch on {agreement:.4f}, under --min-agreement {least:g}"
        return None


def deviation(scores: Floats, expected: Floats) -> float:
    """The RMS error over the RMS spread of `expected` between windows.

    Far steadier than counting changed answers, of which a validation set holds only a few.
    """
    spread = expected.var(0).mean() or 1.0
    return float(np.sqrt(np.square(scores - expected).mean() / spread))
