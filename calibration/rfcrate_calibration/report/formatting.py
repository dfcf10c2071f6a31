"""How figures and variants are written, the same in the terminal and on the page."""

from __future__ import annotations

import math
import re

from rfcrate_calibration.report.schema import Figures, ModelRecord, Variant
from rfcrate_runtime.backends import BACKENDS

BUSY = "The machine seems to have been busy, so the latencies are too high. Measure it idle."


def backend(name: str | None) -> str:
    """Its title. A report from a later version may name a back end that this one lacks."""
    if name in BACKENDS:
        return BACKENDS[name].title
    return name or ""


def precision(variant: Variant) -> str:
    """A model's second bundle of one precision is numbered, as its file is."""
    repeat = re.search(r"-(\d+)\.rfc$", variant.bundle or "")
    return f"{variant.precision} #{repeat[1]}" if repeat else variant.precision


def title(model: ModelRecord, variant: Variant, backend_name: str) -> str:
    return f"{model.name} in {precision(variant).upper()} on {backend(backend_name)}"


def number(value: float) -> str:
    """Three significant digits, with no exponent for the usual range."""
    if not 1e-4 <= abs(value) < 1e9:
        return f"{value:.3g}"
    exponent = math.floor(math.log10(abs(value)))
    decimals = max(0, 2 - exponent)
    return f"{value:.{decimals}f}"


def ms(value: float) -> str:
    return f"{number(value)} ms"


def megabytes(size_bytes: float) -> str:
    return f"{number(size_bytes / 1e6)} MB"


def value(figure: float, figures: Figures) -> str:
    """`figure` as an accuracy or as an error, whichever `figures` holds."""
    return number(figure) if figures.accuracy is None else f"{figure:.1%}"


def quality(figures: Figures) -> str:
    if figures.accuracy is not None:
        return f"{figures.accuracy:.1%}"
    return f"an error of {number(figures.value)}"


def loss(amount: float, figures: Figures) -> str:
    if figures.accuracy is None:
        return f"{amount:g}%"
    return f"{amount:g} point{'' if amount == 1 else 's'}"


def refit_remark(model: ModelRecord, figures: Figures | None) -> str | None:
    if model.before_refit is None or figures is None:
        return None
    return (
        "The refit trained on other takes of the validation people. Before it, as strangers, "
        f"their {'error' if figures.accuracy is None else 'accuracy'} was "
        f"{value(model.before_refit, figures)}."
    )
