"""A measurement's rows, each joined with its model, its variant and its standing."""

from __future__ import annotations

from dataclasses import dataclass

from rfcrate_calibration.report import formatting
from rfcrate_calibration.report.choice import candidates_of, pareto_front
from rfcrate_calibration.report.schema import Measurement, ModelRecord, Report, Row, Variant


@dataclass(frozen=True, eq=False)
class Line:
    model: ModelRecord
    variant: Variant
    row: Row
    miss: str | None  # the limit that rules it out
    is_on_front: bool
    is_chosen: bool

    @property
    def title(self) -> str:
        return formatting.title(self.model, self.variant, self.row.backend or "")


def lines_of(report: Report, measurement: Measurement) -> list[Line]:
    models = {model.id: model for model in report.models}
    variants = {variant.id: variant for variant in report.variants}
    candidates = candidates_of(measurement, models, variants)
    front = {(each.variant.id, each.backend) for each in pareto_front(candidates)}
    misses: dict[tuple[str, str | None], str | None] = {}
    chosen = None
    if measurement is report.measurements[-1]:  # the limits and the choice are for that machine
        misses = {(each.variant.id, each.backend): each.miss(report.limits) for each in candidates}
        if report.recommendation:
            chosen = report.recommendation.variant, report.recommendation.backend
    lines = []
    for row in measurement.rows:
        key, variant = (row.variant, row.backend), variants[row.variant]
        model = models[variant.model]
        lines.append(Line(model, variant, row, misses.get(key), key in front, key == chosen))
    order = list(models)
    precisions = ["fp32", "fp16", "int8"]
    return sorted(
        lines, key=lambda e: (order.index(e.model.id), precisions.index(e.variant.precision))
    )
