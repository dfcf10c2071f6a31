"""A failure of TensorRT or CUDA, as opposed to a mistake in what they were given."""

from __future__ import annotations

from rfcrate.errors import RfcrateError

REPORT = "Run `rfcrate doctor`, and report this with its output."
FREE_MEMORY = (
    "Close other programs that use the GPU, or build a plan with smaller batch_sizes and "
    "workspace_mib in the device profile."
)


class GpuError(RfcrateError):
    def __init__(self, cause: str, fix: str | None = None) -> None:
        # The libraries write "out of memory", "OutOfMemory" or "OUT_OF_MEMORY".
        letters = cause.lower().replace(" ", "").replace("_", "")
        if "outofmemory" in letters:
            fix = FREE_MEMORY
        super().__init__("tensorrt", cause, fix or REPORT)
