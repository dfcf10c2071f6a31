"""Why a variant was chosen, or why none was, in sentences."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence

from rfcrate.task import IDLE
from rfcrate_calibration.report import formatting
from rfcrate_calibration.report.choice import TIE_SHARE, Candidate, Choice, most_accurate
from rfcrate_calibration.report.schema import Limits, ModelRecord

NOTICEABLE_LOSS = 0.1  # points of accuracy, or per cent of the error


def reasons(
    choice: Choice | None, candidates: Sequence[Candidate], limits: Limits
) -> Iterator[str]:
    if choice is None:
        yield from _why_none(candidates, limits)
        return
    yield _why(choice, limits) if len(candidates) > 1 else "It is the only one that was measured."
    yield from _against_fp32(choice.chosen, candidates)
    if choice.passed_over_fp16:
        yield "FP16 is passed over, since on this CPU it saves only disk space."
    if rest := choice.chosen.rest:
        yield f"Its loop gave {rest.summary}."
    if (budget_ms := limits.latency_budget_ms) is not None:
        taken = formatting.ms(choice.chosen.latency.p95_ms)
        yield f"95% of its inferences take {taken} or less, inside the budget of {budget_ms:g} ms."
    overall = most_accurate(candidates)
    if choice.best.loss_against(overall) >= NOTICEABLE_LOSS:
        limit = overall.missed_limit(limits)
        yield f"A more accurate one is ruled out ({limit}): {_brief(overall)}."


def _why(choice: Choice, limits: Limits) -> str:
    margin = formatting.loss(choice.tolerance, choice.chosen.validation)
    scope = "" if limits == Limits() else " inside your limits"
    merit = "fastest" if choice.chosen is choice.fastest else "smallest that ties for fastest"
    if choice.chosen.loss_against(choice.best) == 0:
        return f"No variant{scope} is more accurate. Of those within {margin}, it is the {merit}."
    leader = f"The most accurate variant{scope} is {_brief(choice.best)}."
    return f"{leader} Of those within {margin} of that, this one is the {merit}."


def _against_fp32(chosen: Candidate, candidates: Sequence[Candidate]) -> Iterator[str]:
    same_model = [each for each in candidates if each.model.id == chosen.model.id]
    fp32 = [each for each in same_model if each.variant.precision == "fp32"]
    if not fp32 or chosen in fp32:
        return
    reference = min(fp32, key=lambda each: each.latency.p50_ms)
    size_ratio = (chosen.variant.graph_bytes or 0) / (reference.variant.graph_bytes or 1)
    speedup = reference.latency.p50_ms / chosen.latency.p50_ms
    pace = "about as fast" if abs(speedup - 1) <= TIE_SHARE else f"{speedup:.1f} times as fast"
    text = f"Against the same model in FP32, it is {pace} at {size_ratio:.0%} of the size"
    if (agreement := chosen.validation.agreement) is not None:
        text += f", and gives the same answer {agreement:.1%} of the time"
    yield f"{text}."


def _why_none(candidates: Sequence[Candidate], limits: Limits) -> Iterator[str]:
    if not candidates:
        yield "Every variant failed."
        return
    if all(each.doubts for each in candidates):
        faults = dict.fromkeys(words for each in candidates for words in each.doubts)
        yield f"No limit is at fault. Every variant fails a check: {'; '.join(faults)}."
        return
    candidates = [each for each in candidates if not each.doubts]
    quickest = min(candidates, key=lambda each: each.latency.p95_ms)
    if quickest.missed_limit(limits) == "over budget":
        yield (
            f"Nothing meets the budget of {limits.latency_budget_ms:g} ms: the quickest variant, "
            f"{quickest.title}, needs {formatting.ms(quickest.latency.p95_ms)} "
            "at the 95th percentile."
        )
    elif limits.max_drop is not None:
        scope = "" if limits.latency_budget_ms is None else " that meets the latency budget"
        limit = formatting.loss(limits.max_drop, quickest.validation)
        yield f"No variant{scope} is known to lose at most {limit} against its FP32 model."
    without_budget = Limits(max_drop=limits.max_drop)
    accurate_enough = [each for each in candidates if not each.missed_limit(without_budget)]
    if accurate_enough:
        nearest = min(accurate_enough, key=lambda each: each.latency.p95_ms)
        if nearest is not quickest:
            need = formatting.ms(nearest.latency.p95_ms)
            yield f"The quickest within --max-drop is {nearest.title}, which needs {need}."


def warnings(
    models: Sequence[ModelRecord], candidates: Sequence[Candidate], choice: Choice | None
) -> Iterator[str]:
    """What the figures do not show: the trainings' warnings, and checks failed or not made."""
    names_by_warning = defaultdict(list)
    for model in models:
        for warning in model.warnings:
            names_by_warning[warning].append(model.name)
    for warning, names in names_by_warning.items():
        yield f"{', '.join(names)}: {warning}"
    for model in models:
        own = [each for each in candidates if each.model.id == model.id]
        if own and all(each.doubts for each in own):
            yield from (f"{model.name}: {doubt}" for doubt in most_accurate(own).doubts.values())
    if choice is None:
        return
    chosen = choice.chosen
    if chosen.validation.chance is None:
        yield "the merged report was not checked against chance or on rest. Add --data to check it"
    elif chosen.rest is None and chosen.validation.accuracy is not None:
        yield f"the loop was not tried on rest. Add a few minutes of it, labelled '{IDLE}'"


def _brief(candidate: Candidate) -> str:
    quality = formatting.quality(candidate.validation)
    latency = formatting.ms(candidate.latency.p50_ms)
    return f"{candidate.title}, with {quality} in {latency}"
