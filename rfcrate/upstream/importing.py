"""One `rfcrate import`: checks everything, then writes the run."""

from __future__ import annotations

import shutil
from collections.abc import Sequence
from pathlib import Path

from rfcrate.io.console import printable, warn
from rfcrate.io.files import atomic_folder, refuse_overwrite, write_atomic
from rfcrate.io.settings import to_yaml
from rfcrate.run import CONFIG_NAME, RECORD_NAME, SAMPLES_NAME, WEIGHTS_NAME, Run, RunRecord
from rfcrate.upstream.config import read_config


def import_run(
    weights: Path,
    config: Path,
    out: Path,
    outputs: Sequence[str] | None = None,
    force: bool = False,
) -> Run:
    """`outputs` names the classes or targets, in order."""
    refuse_overwrite(out, force)
    upstream = read_config(config)
    task = upstream.task(outputs)
    recipe = upstream.recipe(task, config)

    # These load torch, which takes seconds. A mistake in the config is reported first.
    from rfcrate.model import RFCrate
    from rfcrate.model.weights import write_tensors
    from rfcrate.upstream.weights import read_state_dict, translate

    tensors = translate(read_state_dict(weights), upstream, weights)
    model = RFCrate(recipe.model, recipe.front_end.token_shape, len(task.outputs))
    # What the checkpoint lacks is constant, and keeps its initial value: the output scale and
    # offset, and RF-ISTA's eta and lambda.
    model.load_state_dict(model.state_dict() | tensors)
    record = RunRecord(
        finished=True,
        task=task,
        imported_from=printable(weights.name),
        metrics={"parameters": sum(each.numel() for each in tensors.values())},
    )
    with atomic_folder(out, marker=RECORD_NAME) as draft:
        if out.exists():  # the user's own files stay, and what belonged to the old weights goes
            stale = shutil.ignore_patterns("resume*.safetensors", SAMPLES_NAME.format(split="*"))
            shutil.copytree(out, draft, symlinks=True, ignore=stale, dirs_exist_ok=True)
        write_atomic(draft / CONFIG_NAME, to_yaml(recipe))
        write_tensors(draft / WEIGHTS_NAME, model.state_dict())
        write_atomic(draft / RECORD_NAME, record.model_dump_json(indent=2))
    if upstream.ppe:
        warn(
            f"{config} sets 'ppe', a phase pattern that the authors' code lays on its data before "
            "the network. It is not imported: give this model arrays that already carry it."
        )
    return Run.open(out)
