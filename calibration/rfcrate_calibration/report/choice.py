"""Which variant to ship, from measured latency and validation figures.

Test figures and estimates have no say, so that the test figures stay a fair check of the choice.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from rfcrate_calibration.report import formatting
from rfcrate_calibration.report.schema import (
    Figures,
    Limits,
    Measurement,
    ModelRecord,
    Timing,
    Variant,
)

DEFAULT_TOLERANCE = 1.0  # points of accuracy, or per cent of the error
TIE_SHARE = 0.05  # medians this close change places from one calibration to the next


@dataclass(frozen=True, eq=False)
class Candidate:
    """A variant on a back end where it was measured without a failure."""

    model: ModelRecord
    variant: Variant
    backend: str
    latency: Timing
    validation: Figures

    @property
    def title(self) -> str:
        return formatting.title(self.model, self.variant, self.backend)

    @property
    def drop(self) -> float | None:
        """Its loss against its own FP32: as measured here, or else as its export recorded."""
        measured = 0.0 if self.variant.precision == "fp32" else self.validation.drop
        return self.variant.drop_at_export if measured is None else measured

    def loss_against(self, other: Candidate) -> float:
        return self.validation.loss_against(other.validation)

    def missed_limit(self, limits: Limits) -> str | None:
        """The limit that rules it out, in a few words."""
        if limits.latency_budget_ms is not None and self.latency.p95_ms > limits.latency_budget_ms:
            return "over budget"
        if limits.max_drop is None:
            return None
        if self.drop is None:
            return "drop unknown"
        return "loses too much" if self.drop > limits.max_drop else None


@dataclass(frozen=True)
class Choice:
    chosen: Candidate
    best: Candidate  # the most accurate within the limits
    tolerance: float  # how far behind that one a candidate may be
    fastest: Candidate  # within that tolerance


def candidates_of(
    measurement: Measurement, models: Mapping[str, ModelRecord], variants: Mapping[str, Variant]
) -> list[Candidate]:
    candidates = []
    for row in measurement.rows:
        if row.backend and row.latency and row.validation and not row.failure:
            variant = variants[row.variant]
            model = models[variant.model]
            candidates.append(Candidate(model, variant, row.backend, row.latency, row.validation))
    return candidates


def choose(candidates: Sequence[Candidate], limits: Limits) -> Choice | None:
    """Of those within the limits, the fastest that is nearly as accurate as the best of them.

    A tie in speed goes to the smaller graph. So a latency budget alone asks for the best model that
    fits it, and a large `max_drop` asks for speed.
    """
    eligible = [each for each in candidates if not each.missed_limit(limits)]
    if not eligible:
        return None
    tolerance = DEFAULT_TOLERANCE if limits.max_drop is None else limits.max_drop
    best = most_accurate(eligible)
    close = [each for each in eligible if each.loss_against(best) <= tolerance]
    fastest = pareto_front(close)[0]
    slowest_tie_ms = (1 + TIE_SHARE) * fastest.latency.p50_ms
    tied = [each for each in close if each.latency.p50_ms <= slowest_tie_ms]
    chosen = min(tied, key=lambda each: (each.variant.graph_bytes or 0, each.latency.p50_ms))
    return Choice(chosen, best, tolerance, fastest)


def most_accurate(candidates: Sequence[Candidate]) -> Candidate:
    """Of several that are equally accurate, the fastest."""
    return pareto_front(candidates)[-1]


def pareto_front(candidates: Sequence[Candidate]) -> list[Candidate]:
    """Those that no other beats in both speed and accuracy, fastest first."""
    front: list[Candidate] = []
    for each in sorted(candidates, key=lambda each: (each.latency.p50_ms, _lower_is_better(each))):
        if not front or _lower_is_better(each) < _lower_is_better(front[-1]):
            front.append(each)
    return front


def _lower_is_better(candidate: Candidate) -> float:
    """Its error, or its accuracy negated."""
    figures = candidate.validation
    return figures.value if figures.accuracy is None else -figures.value
