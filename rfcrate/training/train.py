"""One `rfcrate train`: trains or resumes, refits if asked, and stores the run."""

from __future__ import annotations

import hashlib
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from rfcrate.io.console import note, printable
from rfcrate.metrics import score
from rfcrate.run import Run, RunRecord
from rfcrate.training.distributed import Workers
from rfcrate.training.epochs import Fit, fit
from rfcrate.training.inputs import TrainingData
from rfcrate.training.predict import predict_recordings
from rfcrate.training.run_writer import RunFolder
from rfcrate.training.transfer import Guides

NO_GUIDES, ONE_CPU = Guides(), Workers()


def train(
    data: TrainingData,
    out: Path,
    sources: Sequence[Path] = (),
    guides: Guides = NO_GUIDES,
    workers: Workers = ONE_CPU,
    force: bool = False,
) -> Run:
    """An earlier run at `out` stays whole until the new one is complete."""
    folder, digest = RunFolder(out, writes=workers.is_first), identity(data, guides)
    recipe, names = data.recipe, tuple(printable(source.absolute()) for source in sources)
    record = RunRecord(
        finished=False, task=data.task, validation_cut=data.cut, data=names, identity=digest
    )
    with folder.claimed(record, force):
        workers.meet()
        note(_plan(f"Training {data.recipe.size}", data, workers))
        result = fit(data, guides, workers, folder.checkpoint, digest)
        metrics = _metrics(result, data)
        if (wider := data.for_refit()) is not None:
            data, guides = wider, replace(guides, start=result.best)
            note(_plan("Refitting", data, workers))
            result = fit(data, guides, workers, folder.refit_checkpoint, digest)
            metrics = _metrics(result, data) | {"before_refit": metrics}
    finished = {"finished": True, "validation_cut": data.cut, "metrics": metrics}
    folder.store(record.model_copy(update=finished), result.best, replace(data, recipe=recipe))
    workers.meet()
    return Run.open(out)


def identity(data: TrainingData, guides: Guides = NO_GUIDES) -> str:
    """A digest of what must be the same for a run to be resumed or reused."""
    digest = hashlib.sha256(data.recipe.model_dump_json().encode())
    for entry in (example.entry for example in (*data.train, *data.validation)):
        digest.update(ascii((entry.path.name, entry.part[1:], entry.label, entry.targets)).encode())
    for model in (guides.start, guides.teacher):
        positions = model.embedding.positions.detach().cpu().numpy() if model else None
        digest.update(b"none" if positions is None else positions.tobytes())
    return digest.hexdigest()


def _plan(action: str, data: TrainingData, workers: Workers) -> str:
    held = f"of {', '.join(data.cut.users)}" if data.cut.users else "others"
    tokens, values = data.recipe.front_end.token_shape
    place = workers.device + (f" in {workers.count} processes" if workers.count > 1 else "")
    return (
        f"{action} on {len(data.train)} recordings, validating on {len(data.validation)} {held} "
        f"({tokens} tokens of {values} values, on {place})."
    )


def _metrics(result: Fit, data: TrainingData) -> dict[str, Any]:
    outputs = predict_recordings(result.best, data.validation, data.recipe.front_end.window_hops)
    return {
        "parameters": sum(parameter.numel() for parameter in result.best.parameters()),
        "train_count": len(data.train),
        "best_epoch": result.best_epoch,
        "validation": score(data.task, outputs, data.validation),
        "history": result.history,
    }
