"""Turns one or two analyses into the page."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from rfcrate.explain import subspaces
from rfcrate.explain.analysis import Analysis
from rfcrate.explain.attention import overlay
from rfcrate.explain.maps import draw_map
from rfcrate.explain.pictures import heat_map
from rfcrate.explain.rates import EPSILON
from rfcrate.explain.trace import Trace
from rfcrate.metrics import wilson_interval
from rfcrate.pages import render_page
from rfcrate.run import Run

MAX_OVERLAYS = 24


def render_report(analyses: Sequence[Analysis], split: str) -> str:
    """The page is about the first run. A second joins it in occupancy and masking."""
    main = analyses[0]
    traces = {"trained": main.trained, "untrained": main.untrained}
    classes = main.sample.classes
    cls = main.trained.cls
    return render_page(
        "rfcrate.explain",
        "explain.html",
        analyses=analyses,
        main=main,
        split=split,
        recordings=len(set(main.sample.entries)),
        differences=_differences_besides_ssr(main.run, analyses[-1].run),
        epsilon=EPSILON,
        widest_excess=max(0.1, *(np.abs(each.occupancy_excess).max() for each in analyses)),
        correlations={name: _correlations(each, main) for name, each in traces.items()},
        colour_scale=heat_map(np.linspace(0, 1, 64)[None]),
        cls_map=draw_map(np.hstack([cls.real, cls.imag]), classes),
        density_map=draw_map(main.trained.densities, classes),
        overlays=_overlays(main),
        wilson_interval=wilson_interval,
    )


def _correlations(trace: Trace, analysis: Analysis) -> dict[str, Any]:
    matrix = subspaces.correlation(trace.covariance)
    within, between = subspaces.within_and_between(matrix, analysis.run.architecture.subspaces)
    return {"image": heat_map(matrix), "within": within, "between": between}


def _overlays(analysis: Analysis) -> list[dict[str, Any]]:
    """A typical window of each class. All share a colour scale, so a faint motion looks faint."""
    chosen = analysis.typical_windows[:MAX_OVERLAYS]
    front_end, windows = analysis.run.front_end, analysis.sample.windows
    # Without CLS's weight on itself, and averaged over the blocks: [windows, tokens]
    attention = analysis.trained.attention[:, :, 1:].mean(1)
    views = [overlay(front_end, windows[index], attention[index]) for index in chosen]
    brightest = np.quantile([view.levels for view in views], 0.998) or 1.0
    # The weights that are drawn grey and in full colour. They stay apart, or else tiny differences
    # in an even attention would be stretched over the whole scale.
    low, high = np.quantile([view.weights for view in views], [0.1, 0.9])
    grey_weight, full_weight = min(low, 0.9), max(high, 1.1)
    overlays = []
    for index, view in zip(chosen, views, strict=True):
        saturation = np.interp(view.weights, [grey_weight, full_weight], [0, 1])
        image = heat_map(view.levels / brightest, saturation)
        overlays.append({"window": index, "image": image, **vars(view)})
    return overlays


def _differences_besides_ssr(first: Run, second: Run) -> list[str]:
    """What else could explain a difference between the two: sections of the recipe, or the data."""
    ignored = {"name", "size", "ssr"}
    first_recipe = first.recipe.model_dump(exclude=ignored)
    second_recipe = second.recipe.model_dump(exclude=ignored)
    differences = [key for key in first_recipe if first_recipe[key] != second_recipe[key]]
    if first.record.data != second.record.data:
        differences.append("data")
    return differences
