"""One run on one sample of windows. Each figure is computed when the page first asks for it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import torch

from rfcrate.array_types import Bools, Floats
from rfcrate.capture import CaptureOptions
from rfcrate.data import Entry
from rfcrate.errors import InputError
from rfcrate.explain import subspaces
from rfcrate.explain.sample import draw_sample
from rfcrate.explain.trace import BATCH_SIZE, Trace, masked_outputs, trace, with_untrained_blocks
from rfcrate.io.console import progress
from rfcrate.metrics import errors
from rfcrate.model import RFCrate, subspace_regulariser
from rfcrate.run import Run

MASKED_SUBSPACES = 2  # as in the paper


@dataclass(frozen=True)
class Masking:
    """How well the classes are told apart with some subspaces left out."""

    name: str
    masked: tuple[int, ...]  # the subspaces left out
    centroid_accuracy: float  # of the nearest class mean, on the other subspaces' densities
    network_score: float  # accuracy, or a regression's error


class Analysis:
    def __init__(
        self, run: Run, entries: Sequence[Entry], options: CaptureOptions, strict: bool = False
    ) -> None:
        self.run, self.model = run, run.load_model()
        self.sample = draw_sample(run, entries, options, strict)
        self.classifies = run.task.kind == "classification"

    @cached_property
    def trained(self) -> Trace:
        return self._trace(self.model)

    @cached_property
    def untrained(self) -> Trace:
        """The control: what it shows too comes from the architecture, and not from learning."""
        return self._trace(with_untrained_blocks(self.model))

    @cached_property
    def outputs(self) -> Floats:
        return masked_outputs(self.model, self.trained.cls)

    @cached_property
    def mistaken(self) -> Bools:
        """For each window, whether it got the wrong class."""
        if not self.classifies:
            return np.zeros(len(self.outputs), bool)
        return self.outputs.argmax(1) != self.sample.expected

    @property
    def score(self) -> float:
        return self._score(self.outputs)

    @property
    def mean_densities(self) -> Floats:
        return self.trained.densities.mean(0)

    @property
    def ssr_gap(self) -> float:
        """The paper's penalty on these windows, whichever form the run was trained with."""
        return float(subspace_regulariser(torch.from_numpy(self.mean_densities), "gap"))

    @property
    def occupancy(self) -> Floats:
        return subspaces.occupancy(self._mass)

    @property
    def occupancy_excess(self) -> Floats:
        """K P(k | c) - 1: 0 where a subspace has an even share of a class, and 1 at twice that."""
        return self.occupancy * self.run.architecture.subspaces - 1

    @property
    def specialisation(self) -> Floats:
        return subspaces.specialisation(self._mass)

    @property
    def favoured_classes(self) -> list[str]:
        """For each subspace, the class that is densest in it."""
        return [self.sample.names[index] for index in self._mass.argmax(0)]

    @cached_property
    def maskings(self) -> list[Masking]:
        ranked = np.argsort(-self.specialisation, kind="stable").tolist()
        choices: dict[str, list[int]] = {"Nothing": []}
        if count := min(MASKED_SUBSPACES, len(ranked) // 2):
            choices |= {"Most specialised": ranked[:count], "Least specialised": ranked[-count:]}
        return [self._masking(name, tuple(sorted(masked))) for name, masked in choices.items()]

    @property
    def typical_windows(self) -> list[int]:
        """For each class, the window whose CLS token lies nearest the class's mean."""
        cls, classes = self.trained.cls, self.sample.classes
        typical = []
        for class_index in range(len(self.sample.names)):
            members = np.flatnonzero(classes == class_index)
            distances = np.linalg.norm(cls[members] - cls[members].mean(0), axis=1)
            typical.append(int(members[distances.argmin()]))
        return typical

    @cached_property
    def _mass(self) -> Floats:
        """The paper's M, [classes, subspaces]: each class's mean densities."""
        return subspaces.class_means(self.trained.densities, self.sample.classes)

    def _masking(self, name: str, masked: tuple[int, ...]) -> Masking:
        centroids = subspaces.centroid_accuracy(self.trained.densities, self.sample.classes, masked)
        network = self._score(masked_outputs(self.model, self.trained.cls, masked))
        return Masking(name, masked, centroids, network)

    def _score(self, outputs: Floats) -> float:
        if self.classifies:
            return float(np.mean(outputs.argmax(1) == self.sample.expected))
        return float(errors(self.run.task, outputs, self.sample.expected).mean())

    def _trace(self, model: RFCrate) -> Trace:
        batches = math.ceil(len(self.sample.windows) / BATCH_SIZE)
        with progress("Looking inside the network", batches) as advance:
            result = trace(model, self.sample.windows, advance)
        if not all(np.isfinite(field).all() for field in vars(result).values()):
            fix = "Check that they are scaled like its training data."
            raise InputError(self.run.path, "gives NaN or infinity on these recordings", fix)
        return result
