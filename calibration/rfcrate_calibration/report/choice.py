"""Which variant to ship, from measured latency and validation figures.

Test figures and estimates have no say, so that the test figures stay a fair check of the choice.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from rfcrate.metrics import Doubt, like_chance
from rfcrate.training.stillness import NO_MOTION
from rfcrate_calibration.report import formatting
from rfcrate_calibration.report.schema import (
    Figures,
    Limits,
    Measurement,
    ModelRecord,
    Timing,
    Variant,
)
from rfcrate_runtime.backends import GPU_BACKENDS
from rfcrate_runtime.tuning.rest_check import RestCheck

DEFAULT_TOLERANCE = 1.0  # points of accuracy, or per cent of the error
TIE_SHARE = 0.05  # medians this close change places from one calibration to the next
MIN_FP16_SPEEDUP = 1.25  # over FP32 on a CPU; a smaller one is an accident of the timing


@dataclass(frozen=True, eq=False)
class Candidate:
    """A variant on a back end where it was measured without a failure."""

    model: ModelRecord
    variant: Variant
    backend: str
    latency: Timing
    validation: Figures
    rest: RestCheck | None = None

    @property
    def title(self) -> str:
        return formatting.title(self.model, self.variant, self.backend)

    @property
    def drop(self) -> float | None:
        """Its loss against its own FP32: as measured here, or else as its export recorded."""
        measured = 0.0 if self.variant.precision == "fp32" else self.validation.drop
        return self.variant.drop_at_export if measured is None else measured

    @property
    def doubts(self) -> dict[str, Doubt]:
        """What rules it out whatever the limits, under a few words for a table."""
        figures = self.validation
        found = {
            "like chance": None if figures.chance is None else like_chance(dict(figures)),
            "no motion": NO_MOTION if self.model.motionless else None,
            "fires at rest": self.rest.doubt if self.rest else None,
        }
        return {words: doubt for words, doubt in found.items() if doubt}

    def loss_against(self, other: Candidate) -> float:
        return self.validation.loss_against(other.validation)

    def missed_limit(self, limits: Limits) -> str | None:
        """The doubt or limit that rules it out, in a few words."""
        if self.doubts:
            return ", ".join(self.doubts)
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
    passed_over_fp16: bool = False  # which was as fast, but on a CPU and no real gain on FP32


def candidates_of(
    measurement: Measurement, models: Mapping[str, ModelRecord], variants: Mapping[str, Variant]
) -> list[Candidate]:
    candidates = []
    for row in measurement.rows:
        if row.backend and row.latency and row.validation and not row.failure:
            variant = variants[row.variant]
            model = models[variant.model]
            candidates.append(
                Candidate(model, variant, row.backend, row.latency, row.validation, row.rest)
            )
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
    needless_fp16 = [each for each in close if _is_needless_fp16(each, close)]
    close = [each for each in close if each not in needless_fp16]
    fastest = pareto_front(close)[0]
    slowest_tie_ms = (1 + TIE_SHARE) * fastest.latency.p50_ms
    tied = [each for each in close if each.latency.p50_ms <= slowest_tie_ms]
    chosen = min(tied, key=lambda each: (each.variant.graph_bytes or 0, each.latency.p50_ms))
    passed_over_fp16 = any(each.latency.p50_ms <= slowest_tie_ms for each in needless_fp16)
    return Choice(chosen, best, tolerance, fastest, passed_over_fp16)


def _is_needless_fp16(candidate: Candidate, others: Sequence[Candidate]) -> bool:
    """Most CPUs widen FP16 weights as they load them, and then do just what they do for FP32."""
    if candidate.variant.precision != "fp16" or candidate.backend in GPU_BACKENDS:
        return False
    return any(
        (each.model.id, each.variant.precision) == (candidate.model.id, "fp32")
        and each.latency.p50_ms < MIN_FP16_SPEEDUP * candidate.latency.p50_ms
        for each in others
    )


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
