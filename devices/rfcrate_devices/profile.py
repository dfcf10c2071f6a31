"""Device profiles: one YAML file each, shipped in profiles/ or added by the user."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field, PositiveFloat, model_validator

from rfcrate.errors import InputError, suggest
from rfcrate.io.settings import Settings, read_yaml, validate

SHIPPED_FOLDER = Path(__file__).parent / "profiles"
SUFFIXES = (".yaml", ".yml")

BatchSize = Annotated[int, Field(ge=1, le=1024)]
PartNumber = Annotated[str, Field(pattern=r"^p\d{4}")]


class Profile(Settings):
    """A kind of machine: how to recognise it, and the limits of a TensorRT build for it."""

    name: str  # the file's name, less the suffix
    title: str
    kind: Literal["jetson", "desktop", "cpu"]
    compute_capability: Annotated[str, Field(pattern=r"^[1-9]\d?\.\d$")] | None = None
    parts: tuple[PartNumber, ...] = ()  # of a Jetson module, as in its device tree
    workspace_mib: int = Field(default=1024, ge=16, le=2**20)  # scratch memory that a layer may use
    # The plan gets kernels of its own for each size, so each one lengthens the build.
    batch_sizes: tuple[BatchSize, ...] = Field(default=(1, 8), min_length=1)
    # The maker's peak figures for the GPU alone, without sparsity. Only estimates use them.
    memory_gb: PositiveFloat | None = None
    bandwidth_gb_per_s: PositiveFloat | None = None
    fp16_tflops: PositiveFloat | None = None
    int8_tops: PositiveFloat | None = None

    @model_validator(mode="after")
    def _only_gpus_have_a_compute_capability(self) -> Profile:
        if (self.kind == "cpu") != (self.compute_capability is None):
            need = "takes no" if self.kind == "cpu" else "needs a"
            raise ValueError(f"a profile of kind {self.kind} {need} compute_capability")
        return self


def user_folder() -> Path:
    if folder := os.environ.get("RFCRATE_DEVICES"):
        return Path(folder)
    config = os.environ.get("XDG_CONFIG_HOME") or os.path.expanduser("~/.config")  # noqa: PTH111
    return Path(config, "rfcrate", "devices")


def all_profiles() -> list[Profile]:
    """The user's first. One of theirs replaces a shipped profile of the same name."""
    return [_read(path) for path in _profile_files().values()]


def find_profile(device: str) -> Profile:
    """The profile with this name, or in this YAML file."""
    if device.lower().endswith(SUFFIXES):
        return _read(Path(device))
    files = _profile_files()
    if device not in files:
        raise InputError(device, "there is no such device profile", suggest(device, files))
    return _read(files[device])


def _profile_files() -> dict[str, Path]:
    files: dict[str, Path] = {}
    for folder in (user_folder(), SHIPPED_FOLDER):
        for path in sorted(folder.glob("[!.]*")):  # all but hidden files
            if path.suffix.lower() in SUFFIXES:
                files.setdefault(path.stem, path)
    return files


def _read(path: Path) -> Profile:
    values = {"name": path.stem, "title": path.stem, **read_yaml(path)}
    if values["name"] != path.stem:
        raise InputError(path, "a profile is named by its file", "Remove the key 'name'.")
    return validate(Profile, values, path)
