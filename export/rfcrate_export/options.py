"""What a user can ask of an export. Importing this needs neither torch nor onnx."""

from __future__ import annotations

from typing import Literal

from pydantic import Field

from rfcrate.io.settings import Settings, SettingsType, validate

RangeMethod = Literal["max", "percentile", "mse", "entropy"]


class Int8Options(Settings):
    # How a layer's input range is chosen. "auto" takes the best method on the validation data.
    ranges: Literal["auto", RangeMethod] = "auto"
    # SmoothQuant's strength: how much of an outlying input's size moves into its weights.
    smoothing: float = Field(0.5, ge=0, le=1)
    # GPTQ: the weights that are not yet rounded, and the bias, make up for each rounding error.
    compensate: bool = True
    # How many of the most sensitive layers stay in FP32. None: as few as keep the scores close.
    float_layers: int | None = Field(None, ge=0)


DEFAULT_INT8 = Int8Options()


def from_flags(kind: type[SettingsType], **values: object) -> SettingsType:
    """Settings from the flags that were given. An error names the flag."""
    given = {key: value for key, value in values.items() if value is not None}
    for key, value in given.items():
        validate(kind, {key: value}, "--" + key.replace("_", "-"))
    return kind(**given)
