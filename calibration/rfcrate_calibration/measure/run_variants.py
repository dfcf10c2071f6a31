"""A run as bundles at each precision. This is the only part of a calibration that needs torch."""

from __future__ import annotations

from collections.abc import Iterator
from typing import get_args

from rfcrate.data import Example
from rfcrate.io.console import note
from rfcrate.run import Run
from rfcrate_calibration.measure.content_ids import run_id
from rfcrate_calibration.measure.failures import reason
from rfcrate_calibration.report.schema import Int8Method, ModelRecord
from rfcrate_export.exporter import Exporter
from rfcrate_export.options import Int8Options, RangeMethod
from rfcrate_runtime.bundle import Precision
from rfcrate_runtime.bundle.format import Bundle


class RunExports:
    def __init__(self, run: Run, train: list[Example] | None, validation: list[Example]) -> None:
        self.model = ModelRecord(
            id=run_id(run),
            name=run.path.resolve().name,
            size=run.recipe.size,
            architecture=run.architecture,
        )
        self._inputs = run, train, validation

    def __iter__(self) -> Iterator[tuple[Precision, Bundle | str]]:
        """Each bundle, or why there is none. INT8 also adds its measurements to `self.model`."""
        exporter = None
        for precision in get_args(Precision):
            note(f"Exporting {self.model.name} as {precision.upper()}")
            try:
                exporter = exporter or Exporter(*self._inputs)
                if precision == "int8":
                    result = self._best_int8(exporter)
                else:
                    result = exporter.export(precision).bundle
            except Exception as error:
                result = reason(error)
            yield precision, result

    def _best_int8(self, exporter: Exporter) -> Bundle | str:
        """Exports with each way of choosing ranges, and keeps the one closest to FP32.

        The methods change only the scales, and not the speed, so only one needs to be timed.
        """
        methods, bundles = [], []
        for ranges in get_args(RangeMethod):
            try:
                exported = exporter.export("int8", Int8Options(ranges=ranges))
            except Exception as error:
                methods.append(Int8Method(ranges=ranges, failure=reason(error)))
                continue
            check = exported.parity
            figures = check.model_dump(include={"deviation", "agreement"})
            in_float = check.int8.float_layers if check.int8 else ()
            methods.append(
                Int8Method(ranges=ranges, drop=check.drop, float_layers=in_float, **figures)
            )
            bundles.append((check.deviation, exported.bundle))
        self.model = self.model.model_copy(update={"int8_methods": tuple(methods)})
        if not bundles:
            return str(methods[0].failure)
        self.model = self.model.model_copy(update={"sensitivity": exporter.sensitivity()})
        _, closest = min(bundles, key=lambda deviation_and_bundle: deviation_and_bundle[0])
        return closest
