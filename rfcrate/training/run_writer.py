"""The run folder while it is being trained: who may write there, and what."""

from __future__ import annotations

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from rfcrate.data.tokens.run_samples import write_samples
from rfcrate.errors import InputError
from rfcrate.io.files import atomic_folder, is_taken, write_atomic
from rfcrate.io.settings import to_yaml
from rfcrate.model import RFCrate
from rfcrate.model.weights import read_tensors, write_tensors
from rfcrate.run import CONFIG_NAME, RECORD_NAME, SAMPLES_NAME, WEIGHTS_NAME, RunRecord, is_run
from rfcrate.training.inputs import TrainingData


class RunFolder:
    """Under torchrun every worker has one, and only the first worker's `writes`."""

    def __init__(self, path: Path, writes: bool = True) -> None:
        self.path = path
        self._writes = writes
        self.checkpoint = path / "resume.safetensors"
        self.refit_checkpoint = path / "resume-refit.safetensors"

    @property
    def is_finished(self) -> bool:
        return (self.path / WEIGHTS_NAME).exists() and not self.checkpoint.exists()

    def refuse_if_taken(self, force: bool) -> None:
        if is_taken(self.path) and not is_run(self.path):
            raise InputError(self.path, "already exists and is not a run", "Choose another --out.")
        if self.is_finished and not force:
            fix = "Choose another --out, or add --force."
            raise InputError(self.path, "holds a finished run", fix)

    @contextmanager
    def claimed(self, record: RunRecord, force: bool) -> Iterator[None]:
        """Marks the folder as a run. If training then refuses its input, no trace stays."""
        if not self._writes:
            yield
            return
        self.refuse_if_taken(force)
        if force:
            self._drop_checkpoints()
        elif self._has_checkpoint_of_another_run(record):
            cause = "holds an unfinished run with other settings or data"
            fix = "Repeat the command that began it, choose another --out, or add --force."
            raise InputError(self.path, cause, fix)
        if not is_run(self.path):
            write_atomic(self.path / RECORD_NAME, record.model_dump_json(indent=2))
        try:
            yield
        except InputError:
            if [path.name for path in self.path.iterdir()] == [RECORD_NAME]:
                shutil.rmtree(self.path)
            raise

    def store(self, record: RunRecord, model: RFCrate, data: TrainingData) -> None:
        """Puts the finished run in place in one step, without its checkpoints."""
        if not self._writes:
            return
        with atomic_folder(self.path, marker=RECORD_NAME) as draft:
            # Whatever else the user keeps in the folder, such as a bundle or notes, stays.
            checkpoints = shutil.ignore_patterns(
                self.checkpoint.name, self.refit_checkpoint.name, ".resume*.part"
            )
            shutil.copytree(self.path, draft, symlinks=True, ignore=checkpoints, dirs_exist_ok=True)
            write_atomic(draft / CONFIG_NAME, to_yaml(data.recipe))
            write_tensors(draft / WEIGHTS_NAME, model.state_dict())
            write_samples(draft / SAMPLES_NAME.format(split="train"), data.train)
            write_samples(draft / SAMPLES_NAME.format(split="validation"), data.validation)
            write_atomic(draft / RECORD_NAME, record.model_dump_json(indent=2))

    def _has_checkpoint_of_another_run(self, record: RunRecord) -> bool:
        if not self.checkpoint.exists():
            return False
        _, metadata = read_tensors(self.checkpoint)
        return metadata.get("identity") != record.identity

    def _drop_checkpoints(self) -> None:
        self.refit_checkpoint.unlink(missing_ok=True)
        self.checkpoint.unlink(missing_ok=True)
