"""A measurement's rows, each joined with its model, its variant and its standing."""

from __future__ import annotations

from dataclasses import dataclass
from typing import get_args

from rfcrate_calibration.report import formatting
from rfcrate_calibration.report.choice import candidates_of, pareto_front
from rfcrate_calibration.report.schema import Measurement, ModelRecord, Report, Row, Variant
from rfcrate_runtime.bundle import Precision


@dataclass(frozen=True, eq=False)
class Line:
    """One line of the table of variants, in the terminal or on the page."""

    model: ModelRecord
    variant: Variant
    row: Row
    missed_limit: str | None  # the limit that rules it out
    is_unsound: bool  # it has doubts, which no limit can lift
    is_on_front: bool  # the Pareto front: no other is both faster and more accurate
    is_chosen: bool

    @property
    def title(self) -> str:
        return formatting.title(self.model, self.variant, self.row.backend or "")


def is_all_unsound(report: Report) -> bool:
    """Whether the models are at fault, so that no looser limit would give a recommendation."""
    measured = [line for line in lines_of(report, report.measurements[-1]) if not line.row.failure]
    return bool(measured) and all(line.is_unsound for line in measured)


def lines_of(report: Report, measurement: Measurement) -> list[Line]:
    models = {model.id: model for model in report.models}
    variants = {variant.id: variant for variant in report.variants}
    candidates = candidates_of(measurement, models, variants)
    front = {(each.variant.id, each.backend) for each in pareto_front(candidates)}
    unsound = {(each.variant.id, each.backend) for each in candidates if each.doubts}
    missed_limits: dict[tuple[str, str | None], str | None] = {}
    chosen = None
    if measurement is report.measurements[-1]:  # the limits and the choice are for that machine
        missed_limits = {
            (each.variant.id, each.backend): each.missed_limit(report.limits) for each in candidates
        }
        if report.recommendation:
            chosen = report.recommendation.variant, report.recommendation.backend
    lines = []
    for row in measurement.rows:
        key = row.variant, row.backend
        variant = variants[row.variant]
        model = models[variant.model]
        standing = missed_limits.get(key), key in unsound, key in front, key == chosen
        lines.append(Line(model, variant, row, *standing))

    def by_model_then_precision(line: Line) -> tuple[int, int]:
        return list(models).index(line.model.id), get_args(Precision).index(line.variant.precision)

    return sorted(lines, key=by_model_then_precision)
