"""The batches of an epoch. They depend only on the seed and epoch, so a run resumes exactly."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np

from rfcrate.array_types import Array, Complexes
from rfcrate.capture import CaptureOptions
from rfcrate.data.tokens.augment import Augmentation, training_window
from rfcrate.data.tokens.examples import Example, truth
from rfcrate.data.tokens.tokeniser import Tokeniser
from rfcrate.signal import FrontEnd
from rfcrate.task import IDLE, Task

_SHARE_WITH_REST = 0.5


class TrainingWindows:
    """A clip gives one window an epoch, and a long recording as many as would tile it."""

    def __init__(
        self,
        examples: Sequence[Example],
        task: Task,
        front_end: FrontEnd,
        augment: Augmentation,
        options: CaptureOptions,
    ) -> None:
        self.examples, self.truth = examples, truth(examples, task)
        self._front_end, self._augment = front_end, augment
        windows = [len(each.hops.window_starts(front_end.window_hops)) for each in examples]
        self._sources = np.repeat(np.arange(len(examples)), windows)
        self._rests = [each for each in examples if each.entry.label == IDLE]
        self._tokeniser = Tokeniser(front_end, options, augment)
        whole_files = [each.entry for each in examples if each.entry.is_whole_file]
        self._tokeniser.fill_cache(whole_files, "Augmenting")

    def steps(self, batch_size: int) -> int:
        return math.ceil(len(self._sources) / batch_size)

    def batches(
        self, steps: int, batch_size: int, random: np.random.Generator, share: slice = slice(None)
    ) -> Iterator[tuple[Complexes, Array]]:
        """`share` of each batch. Every window has a seed, so it is the same whoever makes it."""
        passes = math.ceil(steps * batch_size / len(self._sources))
        order = np.concatenate([random.permutation(self._sources) for _ in range(passes)])
        for batch in order[: steps * batch_size].reshape(steps, batch_size):
            randoms = map(np.random.default_rng, random.integers(2**63, size=batch_size)[share])
            yield np.stack(list(map(self._window, batch[share], randoms))), self.truth[batch[share]]

    def _window(self, index: int, random: np.random.Generator) -> Complexes:
        example, variant = self.examples[index], int(random.integers(self._augment.variants))
        is_varied = variant and example.entry.is_whole_file  # stretching would move a file's parts
        hops = self._tokeniser.hops(example.entry, variant) if is_varied else example.hops
        rest = None
        if self._rests and random.random() < _SHARE_WITH_REST:
            rest = self._rests[random.integers(len(self._rests))].hops
        return training_window(hops, self._front_end.window_hops, rest, self._augment, random)
