"""The held-out recordings' windows on disk, where every probe can read them."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from rfcrate.array_types import Floats, Ints
from rfcrate_calibration.measure.held_out import Examples, HeldOut
from rfcrate_calibration.measure.inputs import ModelInput


class WindowFiles:
    def __init__(self, held_out: HeldOut | None, folder: Path) -> None:
        self._held_out, self._folder = held_out, folder
        self._written: dict[Examples, tuple[Path, Ints]] = {}

    def file(self, source: ModelInput) -> Path | None:
        return self._windows(source)[0] if self._held_out else None

    def by_recording(self, source: ModelInput, scores: Floats) -> Floats:
        """The mean over each recording's windows, validation first."""
        ends = np.cumsum(self._windows(source)[1])
        return np.stack([part.mean(0) for part in np.split(scores, ends[:-1])])

    def _windows(self, source: ModelInput) -> tuple[Path, Ints]:
        assert self._held_out
        examples, front_end = self._held_out.examples(source), source.front_end
        if examples not in self._written:
            path = self._folder / f"windows-{len(self._written)}.npy"
            recordings = [example.hops for example in examples.validation + examples.test]
            counts = np.array(
                [len(each.window_starts(front_end.window_hops)) for each in recordings]
            )
            shape = int(counts.sum()), *front_end.token_shape
            with path.open("wb") as file:
                header = {"descr": "<c8", "fortran_order": False, "shape": shape}
                np.lib.format.write_array_header_1_0(file, header)
                for hops in recordings:
                    file.write(hops.windows(front_end.window_hops).astype("<c8").tobytes())
            self._written[examples] = path, counts
        return self._written[examples]
