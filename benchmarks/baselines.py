"""Other models on the tokens, folds and training budget of `rfcrate crossval`.

    pip install transformers
    python benchmarks/baselines.py kernel crate cnn-gru swin raw-csi \\
        --data $RFCRATE_DATA/activities --config wifi-activity --by user

Each network gets the recipe's batches, augmentation, optimiser, weight average, choice of epoch
and refit. `raw-csi` is RF-CRATE itself, on resampled CSI in place of the Doppler tokens.
"""

from __future__ import annotations

import argparse
import copy
import math
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Literal

import numpy as np
import torch
from baseline_networks import CnnGru, RealCrate, Swin
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC
from torch import Tensor, nn
from torch.nn.functional import cross_entropy

from rfcrate.array_types import Array, Complexes, Floats
from rfcrate.capture import CaptureOptions, Packets
from rfcrate.data import Example, load_examples, read_data_set, select_split, truth
from rfcrate.data.tokens.examples import recording_outputs
from rfcrate.io.console import say
from rfcrate.model import RFCrate, subspace_densities, subspace_regulariser
from rfcrate.recipe import Recipe, load_recipe
from rfcrate.signal import Hops, WifiFrontEnd
from rfcrate.signal.wifi.front_end import WifiStream
from rfcrate.training.batches import TrainingWindows
from rfcrate.training.inputs import TrainingData, prepare
from rfcrate.training.optimiser import Optimiser
from rfcrate.training.scaling import TokenScaling
from rfcrate_calibration.cross_validation import folds

NETWORKS: dict[str, Callable[[Recipe, int], nn.Module]] = {
    "crate": lambda recipe, classes: RealCrate(recipe.model, recipe.front_end, classes),
    "cnn-gru": lambda recipe, classes: CnnGru(recipe.front_end, classes),
    "swin": lambda recipe, classes: Swin(recipe.front_end, classes),
    "raw-csi": lambda recipe, classes: RFCrate(recipe.model, recipe.front_end.token_shape, classes),
}


class RawFrontEnd(WifiFrontEnd):
    """A token is one hop of the antenna products, static paths and all."""

    kind: Literal["raw"] = "raw"

    @property
    def hop_shape(self) -> tuple[int, int]:
        rx, tx, _ = self.fitted_layout.shape
        return 1, self.hop_samples * rx * tx * len(self.fitted_layout.usable)

    def open(self) -> WifiStream:
        return RawStream(self)


class RawStream(WifiStream):
    def __init__(self, settings: RawFrontEnd) -> None:
        self._doppler = WifiFrontEnd(**settings.model_dump(exclude={"kind"}))
        super().__init__(self._doppler)
        self._raw_shape = settings.hop_shape

    def push(self, packets: Packets) -> Hops:
        hops = super().push(packets)
        return hops if len(hops) else Hops.empty(self._raw_shape)

    def _hop(self, places: Array, end_s: float) -> Hops:
        hop = super()._hop(places, end_s)  # its motion level still places the windows
        token = self._samples[-self._doppler.hop_samples :].reshape(1, *self._raw_shape)
        return Hops(token.astype(np.complex64), hop.end_s, hop.motion_db, hop.restarted)


def kernel_answers(data: TrainingData, held: Sequence[Example]) -> Array:
    """An RBF support vector machine on each token value's statistics over a window."""
    front_end = data.recipe.front_end

    def features(windows: Complexes) -> Floats:
        frames = windows.view(np.float32).reshape(len(windows), -1, 2 * front_end.frame_values)
        spans = frames.reshape(len(windows), 5, -1, frames.shape[-1]).mean(2)
        statistics = [frames.std(1), *np.quantile(frames, [0.1, 0.5, 0.9, 1], axis=1)]
        return np.hstack([*statistics, spans.reshape(len(windows), -1)])

    def rows(examples: Sequence[Example]) -> tuple[Floats, Array]:
        return recording_outputs(features, examples, front_end.window_hops), truth(
            examples, data.task
        )

    train, validation = rows(data.train), rows(data.validation)
    machines = [
        make_pipeline(StandardScaler(), SVC(C=cost, gamma=width / train[0].shape[1]))
        for cost in (1, 10, 100)
        for width in (0.1, 0.3, 1)
    ]
    best = max(machines, key=lambda machine: machine.fit(*train).score(*validation))
    return best.fit(*rows((data.for_refit() or data).train)).predict(rows(held)[0])


def network_answers(name: str, data: TrainingData, held: Sequence[Example]) -> Array:
    torch.manual_seed(data.recipe.training.seed)
    network = NETWORKS[name](data.recipe, len(data.task.outputs))
    scaling = TokenScaling(data.recipe.model, data.train)
    for stage in filter(None, (data, data.for_refit())):
        network = _fit(network, scaling, stage)
    return _outputs(network, scaling, held, data).argmax(1).numpy()


def _fit(network: nn.Module, scaling: TokenScaling, data: TrainingData) -> nn.Module:
    recipe, schedule = data.recipe, data.recipe.training
    windows = TrainingWindows(data.train, data.task, recipe.front_end, recipe.augment, data.options)
    steps = max(windows.steps(schedule.batch_size), math.ceil(schedule.min_steps / schedule.epochs))
    optimiser = Optimiser(
        network.train(), schedule, schedule.epochs * steps, schedule.learning_rate
    )
    expected, best = torch.from_numpy(truth(data.validation, data.task)), (math.inf, network)
    for epoch in range(schedule.epochs):
        batches = windows.batches(
            steps, schedule.batch_size, np.random.default_rng([schedule.seed, epoch])
        )
        for step, arrays in enumerate(batches, start=epoch * steps):
            tokens, labels = map(torch.from_numpy, arrays)
            optimiser.descend(_objective(network, scaling(tokens), labels, recipe), step)
        outputs = _outputs(optimiser.average, scaling, data.validation, data)
        loss = float(cross_entropy(outputs, expected, label_smoothing=schedule.label_smoothing))
        if loss < best[0]:
            best = loss, copy.deepcopy(optimiser.average)
    return best[1]


def _objective(network: nn.Module, tokens: Tensor, labels: Tensor, recipe: Recipe) -> Tensor:
    smoothing = recipe.training.label_smoothing
    if not isinstance(network, RFCrate):
        return cross_entropy(network(tokens), labels, label_smoothing=smoothing)
    encoded = network.encode(tokens)
    rho = subspace_densities(encoded, recipe.model.subspaces).mean(0)
    loss = cross_entropy(network.read_out(encoded), labels, label_smoothing=smoothing)
    return loss + recipe.ssr.weight * subspace_regulariser(rho, recipe.ssr.form)


@torch.no_grad()
def _outputs(
    network: nn.Module, scaling: TokenScaling, examples: Sequence[Example], data: TrainingData
) -> Tensor:
    def infer(windows: Complexes) -> Floats:
        return network.eval()(scaling(torch.from_numpy(windows))).numpy()

    return torch.from_numpy(recording_outputs(infer, examples, data.recipe.front_end.window_hops))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("models", nargs="+", choices=["kernel", *NETWORKS])
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("--config", required=True)
    parser.add_argument("--by", choices=["user", "room"], default="user")
    parser.add_argument("--split", default="all")
    parser.add_argument("--set", nargs="*", default=[], metavar="KEY=VALUE")
    arguments = parser.parse_args()
    entries, options = (
        select_split(read_data_set([arguments.data]), arguments.split),
        CaptureOptions(),
    )
    for name in arguments.models:
        recipe, shares = load_recipe(arguments.config, "nano", arguments.set), {}
        if name == "raw-csi":
            fitted = prepare(recipe, entries, options).recipe.front_end  # for its layout
            raw = RawFrontEnd(**fitted.model_dump(exclude={"kind"}))
            recipe = recipe.model_copy(update={"front_end": raw})
        for fold in folds(entries, arguments.by):
            data = prepare(recipe, fold.seen, options)
            held = load_examples(fold.held, data.recipe.front_end, options)
            is_kernel = name == "kernel"
            answers = kernel_answers(data, held) if is_kernel else network_answers(name, data, held)
            shares[fold.name] = np.mean(answers == truth(held, data.task))
        each = ", ".join(f"{fold} {share:.1%}" for fold, share in shares.items())
        say(f"{name}: {np.mean(list(shares.values())):.1%} ({each})")


if __name__ == "__main__":
    main()
