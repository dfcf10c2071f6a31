"""What `rfcrate inspect` reports about each kind of file, as JSON values."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from rfcrate.capture import CaptureOptions, read_capture
from rfcrate.capture.arrays.containers import ZIP_MAGIC
from rfcrate.capture.framing.blocks import file_head
from rfcrate.capture.radar import dca1000
from rfcrate.data.manifest.reading import MANIFEST_NAME
from rfcrate.errors import InputError
from rfcrate.recipe import load_recipe
from rfcrate.run import Run
from rfcrate.signal import FrontEnd
from rfcrate.task import Task
from rfcrate_runtime.bundle.format import Bundle
from rfcrate_runtime.diagnostics.other_recordings import summarise_as_declared, summarise_by_content


def summarise(path: Path, options: CaptureOptions, recipe: str | None = None) -> dict[str, Any]:
    if recipe is not None:
        return summarise_as_declared(path, load_recipe(recipe).front_end, options)
    if path.name == dca1000.FILE_NAME or any(path.glob(f"*/{dca1000.FILE_NAME}")):
        fix = "Add --config with the recipe that declares it, such as radar-pose."
        raise InputError(path, "raw radar data does not state its frame", fix)
    if (path / MANIFEST_NAME).is_file():
        raise InputError(path, "is a data set", "Name one of its recordings.")
    if path.is_dir():
        return _run_summary(Run.open(path))
    if summary := summarise_by_content(path, options):
        return summary
    if path.suffix.lower() == ".rfc" or _is_zip(path):
        return _bundle_summary(Bundle.read(path))
    return {"kind": "capture", **read_capture(path, options).summary()}


def _is_zip(path: Path) -> bool:
    if not path.is_file():  # a look into a pipe would use up its first bytes
        return False
    return file_head(path, len(ZIP_MAGIC)) == ZIP_MAGIC


def _run_summary(run: Run) -> dict[str, Any]:
    return {
        "kind": "run",
        "format_version": run.record.format_version,
        "recipe": run.recipe.name,
        "size": run.recipe.size,
        **_model_summary(run.task, run.front_end),
        "model": run.architecture.model_dump(mode="json"),
        "metrics": run.metrics,
    }


def _bundle_summary(bundle: Bundle) -> dict[str, Any]:
    bundle.check_graphs()
    manifest = bundle.manifest
    return {
        "kind": "bundle",
        "format_version": manifest.format_version,
        "precision": manifest.precision,
        **_model_summary(manifest.task, manifest.front_end),
        "detector": manifest.detector.model_dump(mode="json"),
        "adaptation": manifest.adaptation and manifest.adaptation.model_dump(mode="json"),
        "plans": sorted(bundle.plans),
        "member_bytes": {name: len(content) for name, content in bundle.members().items()},
        "provenance": manifest.provenance,
    }


def _model_summary(task: Task, front_end: FrontEnd) -> dict[str, Any]:
    return {
        "task": task.kind,
        "outputs": list(task.outputs),
        "radio": front_end.fitted_layout.radio,
        "csi_shape": list(front_end.fitted_layout.shape),
        "token_shape": list(front_end.token_shape),
        "hop_s": front_end.hop_duration_s,
        "window_s": front_end.hop_duration_s * front_end.window_hops,
        "front_end": front_end.model_dump(mode="json"),
    }
