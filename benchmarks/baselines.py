"""Other models on the tokens, folds and training budget of `rfcrate crossval`.

    pip install transformers
    python benchmarks/baselines.py kernel crate cnn-gru swin raw-csi \\
        --data $RFCRATE_DATA/activities --config wifi-activity --by user

Each network goes through the training loop of `rfcrate train`, and so gets the same batches,
augmentation, optimiser, weight average, choice of epoch and refit.
`raw-csi` is RF-CRATE itself, on resampled CSI in place of the Doppler tokens.
"""

from __future__ import annotations

import argparse
import copy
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

from rfcrate.array_types import Array, Complexes, Floats
from rfcrate.capture import CaptureOptions, Packets
from rfcrate.data import Entry, Example, load_examples, read_data_set, select_split, truth
from rfcrate.data.tokens.examples import recording_outputs
from rfcrate.io.console import say
from rfcrate.model import RFCrate
from rfcrate.recipe import Recipe, load_recipe
from rfcrate.signal import Hops, WifiFrontEnd
from rfcrate.signal.wifi.front_end import WifiStream
from rfcrate.training.distributed import Workers
from rfcrate.training.epochs import fit
from rfcrate.training.inputs import TrainingData, prepare
from rfcrate.training.objective import Objective
from rfcrate.training.predict import predict_recordings
from rfcrate.training.scaling import TokenScaling
from rfcrate.training.trainer import Trainer
from rfcrate.training.transfer import Pretrained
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


def kernel_predictions(data: TrainingData, held: Sequence[Example]) -> Array:
    """An RBF support vector machine on each token value's statistics over a window."""
    front_end = data.recipe.front_end

    def features(windows: Complexes) -> Floats:
        count, frame_size = len(windows), 2 * front_end.frame_values
        frames = windows.view(np.float32).reshape(count, -1, frame_size)
        quantiles = np.quantile(frames, [0.1, 0.5, 0.9, 1], axis=1)
        # The mean of each fifth of the window keeps the order of events, which the others lose.
        fifths = frames.reshape(count, 5, -1, frame_size).mean(2)
        return np.hstack([frames.std(1), *quantiles, fifths.reshape(count, -1)])

    def features_and_labels(examples: Sequence[Example]) -> tuple[Floats, Array]:
        rows = recording_outputs(features, examples, front_end.window_hops)
        return rows, truth(examples, data.task)

    train = features_and_labels(data.train)
    validation = features_and_labels(data.validation)
    feature_count = train[0].shape[1]
    candidates = [
        make_pipeline(StandardScaler(), SVC(C=cost, gamma=gamma / feature_count))
        for cost in (1, 10, 100)
        for gamma in (0.1, 0.3, 1)
    ]
    best = max(candidates, key=lambda candidate: candidate.fit(*train).score(*validation))
    refit_data = data.for_refit() or data
    best.fit(*features_and_labels(refit_data.train))
    held_features, _ = features_and_labels(held)
    return best.predict(held_features)


class ScaledNetwork(nn.Module):
    """A network behind the token scaling that it was trained with."""

    def __init__(self, scaling: TokenScaling, network: nn.Module) -> None:
        super().__init__()
        self.scaling = scaling
        self.network = network

    def forward(self, tokens: Tensor) -> Tensor:
        return self.network(self.scaling(tokens))


class ObjectiveWithoutSsr(Objective):
    def outputs_and_ssr(self, tokens: Tensor) -> tuple[Tensor, Tensor]:
        return self.model(tokens), torch.zeros(())


class BaselineTrainer(Trainer):
    """Trains any network. Its token scaling stays a step of its own, and a refit keeps it."""

    def __init__(self, data: TrainingData, start: ScaledNetwork) -> None:
        self._network = start.network.train()
        super().__init__(data, Pretrained(), Workers())
        self.scaling = start.scaling

    def build_objective(self, _init: None) -> Objective:
        objective = Objective if isinstance(self._network, RFCrate) else ObjectiveWithoutSsr
        return objective(self._network, self.data.recipe, self.data.task, self.workers)

    def averaged_model(self) -> ScaledNetwork:
        return ScaledNetwork(self.scaling, copy.deepcopy(self.optimiser.average)).eval()


def network_predictions(name: str, data: TrainingData, held: Sequence[Example]) -> Array:
    recipe = data.recipe
    torch.manual_seed(recipe.training.seed)
    network = NETWORKS[name](recipe, len(data.task.outputs))
    model = ScaledNetwork(TokenScaling(recipe.model, data.train), network)
    model = fit(BaselineTrainer(data, model)).best_model
    if refit_data := data.for_refit():
        model = fit(BaselineTrainer(refit_data, model)).best_model
    return predict_recordings(model, held, recipe.front_end.window_hops).argmax(1)


def accuracy_by_fold(
    name: str, recipe: Recipe, entries: Sequence[Entry], by: Literal["user", "room"]
) -> dict[str, float]:
    options = CaptureOptions()
    if name == "raw-csi":
        fitted = prepare(recipe, entries, options).recipe.front_end  # for its layout
        raw = RawFrontEnd(**fitted.model_dump(exclude={"kind"}))
        recipe = recipe.model_copy(update={"front_end": raw})
    accuracies = {}
    for fold in folds(entries, by):
        data = prepare(recipe, fold.training, options)
        held = load_examples(fold.held_out, data.recipe.front_end, options)
        if name == "kernel":
            predictions = kernel_predictions(data, held)
        else:
            predictions = network_predictions(name, data, held)
        accuracies[fold.name] = float(np.mean(predictions == truth(held, data.task)))
    return accuracies


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("models", nargs="+", choices=["kernel", *NETWORKS])
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("--config", required=True)
    parser.add_argument("--by", choices=["user", "room"], default="user")
    parser.add_argument("--split", default="all")
    parser.add_argument("--set", nargs="*", default=[], metavar="KEY=VALUE")
    arguments = parser.parse_args()
    entries = select_split(read_data_set([arguments.data]), arguments.split)
    recipe = load_recipe(arguments.config, "nano", ["training.precision=fp32", *arguments.set])
    for name in arguments.models:
        accuracies = accuracy_by_fold(name, recipe, entries, arguments.by)
        mean = np.mean(list(accuracies.values()))
        by_fold = ", ".join(f"{fold} {accuracy:.1%}" for fold, accuracy in accuracies.items())
        say(f"{name}: {mean:.1%} ({by_fold})")


if __name__ == "__main__":
    main()
