"""Training as a plain function. `rfcrate train` calls it."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from rfcrate.capture import CaptureOptions
from rfcrate.capture.options import Declared
from rfcrate.data import Entry, read_data_set
from rfcrate.io.console import printable, warn
from rfcrate.metrics import like_chance
from rfcrate.recipe import Recipe, default_recipe, load_recipe
from rfcrate.run import CONFIG_NAME, Findings, Run
from rfcrate.training.inputs import TrainingData, prepare
from rfcrate.training.leakage import check_leakage
from rfcrate.training.stillness import Stillness, check_stillness

DEFAULT_STUDENT_SIZE = "nano"


def train(
    data: Sequence[Path],
    *,
    config: str | None = None,
    size: str | None = None,
    settings: Sequence[str] = (),
    out: Path | None = None,
    init: Path | None = None,
    teacher: Path | None = None,
    device: str = "auto",
    mac: str | None = None,
    rate_hz: float | None = None,
    values: str | None = None,
    order: str | None = None,
    label_column: str | None = None,
    strict: bool = False,
    force: bool = False,
) -> Run:
    """Trains on the data sets in `data`, or resumes the unfinished run at `out`.

    The arguments are the flags of `rfcrate train`, and `settings` its KEY=VALUE words.
    """
    init_run = Run.open(init) if init else None
    teacher_run = Run.open(teacher) if teacher else None
    options = CaptureOptions(mac, rate_hz, values=values, order=order, label_column=label_column)
    earlier_run = init_run or teacher_run
    declared = earlier_run.front_end.declared if earlier_run else Declared()
    entries = read_data_set(data, declared.fill(options))
    recipe = _choose_recipe(config, size, settings, entries, init_run, teacher_run)
    out = out or Path("runs", f"{Path(recipe.name).name}-{recipe.size}")
    # An earlier run's weights fit only the antennas and subcarriers that it was trained on.
    layout = earlier_run.front_end.layout if earlier_run else None

    # These load torch, which takes seconds. A mistake in a path or a setting is reported first.
    from rfcrate.training.distributed import join_workers
    from rfcrate.training.run_writer import RunFolder
    from rfcrate.training.train import train_and_store
    from rfcrate.training.transfer import Pretrained

    RunFolder(out).refuse_if_taken(force)
    with join_workers(device) as workers:
        with workers.first_then_the_others():  # the first fills the token cache for all
            prepared = prepare(recipe, entries, options, strict, layout)
        pretrained = Pretrained.from_runs(prepared, init_run, teacher_run)
        findings = _check_data(prepared, entries) if workers.is_first else Findings()
        run = train_and_store(prepared, out, data, pretrained, workers, force, findings)
    if workers.is_first and (doubt := like_chance(run.metrics["validation"])):
        warn(doubt)
    return run


def _check_data(data: TrainingData, entries: Sequence[Entry]) -> Findings:
    """Gives its warnings now, so that a long training on bad data can be stopped."""
    stillness = Stillness()
    if data.task.kind == "classification":
        examples = [*data.train, *data.validation]
        stillness = check_stillness(examples, data.recipe.front_end, data.options)
    warnings = [*stillness.warnings, *check_leakage(data, entries)]
    for warning in warnings:
        warn(warning)
    return Findings(warnings=tuple(map(printable, warnings)), motionless=stillness.is_total)


def _choose_recipe(
    config: str | None,
    size: str | None,
    settings: Sequence[str],
    entries: Sequence[Entry],
    init: Run | None,
    teacher: Run | None,
) -> Recipe:
    """With no `config`, a run that is fine-tuned or distilled lends its own recipe."""
    if config is None and init:
        config = str(init.path / CONFIG_NAME)
    elif config is None and teacher:
        config = str(teacher.path / CONFIG_NAME)
        size = size or DEFAULT_STUDENT_SIZE
    return load_recipe(config or default_recipe(entries), size, settings)
