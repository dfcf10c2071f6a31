"""What a user can ask of an export. Importing this needs neither torch nor onnx."""

from __future__ import annotations

from typing import Literal

from pydantic import Field

from rfcrate.io.settings import Settings, SettingsType, validate

RangeMethod = Literal["max", "percentile", "mse", "entropy"]


class Int8Options(Settings):
    ranges: Literal["auto", RangeMethod] = "auto"  # auto: the best on the validation data
    smoothing: float = Field(0.5, ge=0, le=1)  # how much of an outlier moves into the weights
    compensate: bool = True  # later weights and the bias make up for each rounding error
    float_layers: int | None = Field(None, ge=0)  # None: as few as keep the answers


DEFAULT_INT8 = Int8Options()


def from_flags(kind: type[SettingsType], **values: object) -> SettingsType:
    """Settings from the flags that were given. An error names the flag."""
    given = {key: value for key, value in values.items() if value is not None}
    for key, value in given.items():
        validate(kind, {key: value}, "--" + key.replace("_", "-"))
    return kind(**given)
