"""Unknown motion, from takes to events. The takes are simulated or scripted."""

import json
from dataclasses import replace

import numpy as np
import pytest

import rfcrate_runtime as rfc
from rfcrate.data import Example
from rfcrate.errors import InputError
from rfcrate.simulate.live import LiveSimulation
from rfcrate.task import Task
from rfcrate_runtime.bundle.format import Bundle
from rfcrate_runtime.detector import Detector
from rfcrate_runtime.tuning.event_scores import score_stream
from rfcrate_runtime.tuning.rejection import tune_rejection
from rfcrate_runtime.tuning.thresholds import tune_detector
from tests.support import toy
from tests.support.backends import each_backend
from tests.support.commands import succeed
from tests.support.scripted_hops import (
    FRONT_END,
    SETTINGS,
    TASK,
    example,
    gesture_clips,
    hops,
    infer,
    move,
    play,
    rest,
)

PLAIN = ("--backend", "onnxruntime")
KNOWN, UNKNOWN = ["push", "wave"], ["circle", "clap"]
PERFORMED = (KNOWN + UNKNOWN) * 2


@pytest.fixture(scope="module")
def desk(toy_bundle, tmp_path_factory):
    """Ten takes of two gestures, a bundle adapted to them, and a later stream with two more."""
    folder, simulation = tmp_path_factory.mktemp("desk"), LiveSimulation(seed=3)
    for name, labels, takes in [("takes", KNOWN, 10), ("others", UNKNOWN, 2)]:
        for take in range(takes):
            for label in labels:
                path = folder / name / label / f"{take}.dat"
                path.parent.mkdir(parents=True, exist_ok=True)
                simulation.perform(label, after_s=0.7)
                path.write_bytes(simulation.record(3.5))
    with (folder / "live.dat").open("wb") as file:
        for label in PERFORMED:
            simulation.perform(label, after_s=2.5)
            file.write(simulation.record(6.0))
    toy_bundle.write(folder / "old.rfc")
    succeed("adapt", folder / "old.rfc", "--data", folder / "takes", "--out", folder / "mine.rfc")
    return folder


def run(cli, bundle, desk, *flags):
    done = cli("run", desk / bundle, "--source", desk / "live.dat", *flags)
    return [event["label"] for event in toy.printed_events(done.stdout)], done.stderr


@each_backend
def test_only_the_known_gestures_give_events(cli, desk, backend):
    labels, said = run(cli, "mine.rfc", desk, "--backend", backend)
    assert labels == KNOWN * 2
    assert "(4 unknown)" in said


def test_rejection_can_be_switched_off(cli, desk):
    labels, said = run(cli, "mine.rfc", desk, "--no-reject", *PLAIN)
    assert len(labels) > 4 and "unknown" not in said


def test_a_bundle_without_a_head_says_that_the_sensitivity_does_nothing(cli, desk):
    as_before, quiet = run(cli, "old.rfc", desk, *PLAIN)
    labels, said = run(cli, "old.rfc", desk, "--sensitivity", 0, *PLAIN)
    assert labels == as_before != []
    assert "no effect" in said and "no effect" not in quiet


def test_a_stream_keeps_its_choices_through_a_reset(desk):
    def events(stream):
        stream.reset()
        stream.push_bytes((desk / "live.dat").read_bytes())
        stream.finish()
        return len(list(stream.events()))

    with rfc.Model(desk / "mine.rfc", "onnxruntime") as model:
        assert model.info.rejects_unknown
        stream = model.stream(sensitivity=1)
        assert events(stream) > 4
        stream.sensitivity = 0.5
        assert events(stream) == stream.stats().rejected_unknown == 4
        stream.reject_unknown = False
        assert events(stream) > 4


def test_the_c_style_api_takes_and_checks_the_choices(desk):
    _, model = rfc.rfc_model_load(desk / "mine.rfc", rfc.Params(backend="onnxruntime"))
    for bad in [rfc.Params(sensitivity=2), rfc.Params(reject_unknown="no")]:
        assert rfc.rfc_stream_open(model, bad) == (rfc.Status.BAD_INPUT, None)
    _, stream = rfc.rfc_stream_open(model, rfc.Params(sensitivity=0))
    assert rfc.rfc_stream_set_sensitivity(stream, -1) == rfc.Status.BAD_INPUT
    assert rfc.rfc_stream_set_sensitivity(stream, 1) == rfc.Status.OK
    rfc.rfc_stream_push_bytes(stream, (desk / "live.dat").read_bytes())
    assert rfc.rfc_stream_stats(stream)[1].events > 4
    rfc.rfc_stream_close(stream)
    rfc.rfc_model_free(model)


def test_eval_scores_a_data_set_of_nothing_but_unknown_motion(cli, desk):
    command = ["eval", desk / "mine.rfc", "--data", desk / "others", *PLAIN]
    assert "Unknown motions accepted  0.0% (0 of 4)" in cli(*command, "--stream").stdout
    figures = json.loads(cli(*command, "--stream", "--no-reject", "--json").stdout)["stream"]
    assert figures["unknown_clips"] == 4 and figures["unknown_accepted"] > 0
    assert "only --stream" in cli(*command, "--sensitivity", 0.2).stderr


def test_a_damaged_head_is_refused(desk, tmp_path):
    bundle = Bundle.read(desk / "mine.rfc")
    head, unmarked = bundle.open_set, bundle.manifest.model_copy(update={"open_set": None})
    short = replace(head.scorer, coefficients=head.scorer.coefficients[1:])
    for broken in [
        replace(bundle, open_set=None),
        replace(bundle, manifest=unmarked),
        replace(bundle, open_set=replace(head, scorer=short)),
        replace(bundle, open_set=replace(head, thresholds=head.thresholds * np.nan)),
        replace(bundle, open_set=replace(head, spreads=head.spreads * 0)),
    ]:
        broken.write(tmp_path / "broken.rfc")
        with pytest.raises(InputError, match="open-set head does not fit"):
            Bundle.read(tmp_path / "broken.rfc")


def varied(clips):
    """No two takes alike."""
    random = np.random.default_rng(0)
    noise = [random.normal(0, 0.05, clip.hops.tokens.shape).astype("f4") for clip in clips]
    return [
        Example(clip.entry, replace(clip.hops, tokens=clip.hops.tokens * (1 + own)))
        for clip, own in zip(clips, noise, strict=True)
    ]


def tuned(train, validation=(), model=infer, for_strangers=False):
    return tune_rejection(model, TASK, FRONT_END, SETTINGS, train, validation, for_strangers)


@pytest.mark.parametrize("takes", [gesture_clips(4), gesture_clips(20), varied(gesture_clips(20))])
def test_half_of_one_gesture_and_half_of_another_is_neither(takes):
    fit = tuned(takes)
    loop = Detector(fit.settings, TASK, FRONT_END, infer, judge=fit.head.judge)
    steps = rest(20) + move("wave") + rest(20) + move("wave", 4) + move("push", 2) + rest(20)
    assert [event.label for event in play(loop, hops(steps))] == ["wave"]
    assert [(each.reason, each.label) for each in loop.rejections] == [("unknown", "wave")]


@pytest.mark.parametrize("takes", [[], gesture_clips(2), [example("idle", rest(99))]])
def test_too_few_takes_give_no_head(takes):
    fit = tuned(takes)
    assert (fit.settings, fit.head, fit.record) == (SETTINGS, None, None)


def test_one_gesture_gets_a_head_but_no_curve():
    fit = tuned([*varied(gesture_clips(20))[::2], example("idle", rest(99))])
    assert (fit.record.takes, fit.record.curve) == (10, ())


def test_a_higher_sensitivity_accepts_no_less(desk):
    curve = Bundle.read(desk / "mine.rfc").manifest.open_set.curve
    for values in zip(*((each.recall, each.false_accepts) for each in curve), strict=True):
        assert list(values) == sorted(values) and values[0] < values[-1]


def test_the_vote_mends_a_wrong_label_and_leaves_idle_alone():
    fit = tuned(varied(gesture_clips(20)))
    window = hops(rest(3) + move("wave") + rest(3)).window(0, 12)
    probabilities, similarity = fit.head.judge(window, np.array([0.6, 0.3, 0.1]))
    assert probabilities.argmax() == 1 and probabilities[2] == 0.1
    assert probabilities.sum() == pytest.approx(1)
    assert similarity[0] < 0 < similarity[1] < similarity[2]


def test_the_models_doubt_lowers_the_similarity():
    head, window = tuned(varied(gesture_clips(20))).head, gesture_clips(2)[1].hops.window(0, 12)
    sure, doubtful = (head.judge(window, np.array([1 - p, p, 0]))[1][1] for p in (0.99, 0.001))
    assert doubtful < sure - 1


def test_the_head_does_not_vote_where_the_model_knows_better():
    """The label is in the sign of a trace that is lost in the noise, except to the model."""
    random, takes = np.random.default_rng(0), gesture_clips(120)
    for take in takes:
        take.hops.tokens[:] = random.normal(size=(12, 1, 3))
        take.hops.tokens[:, :, 2] = 1e-4 if take.entry.label == "push" else -1e-4

    def model(windows):
        return 0.1 * np.sign(windows[:, :, 2].real.sum(1, keepdims=True)) * [1, -1, 0] - [0, 0, 9]

    assert tuned(takes[:60], takes[60:], model).head.vote_weight == 0


def test_a_class_named_other_never_fires_and_counts_as_unknown():
    task = Task(kind="classification", outputs=("push", "other", "idle"))
    clips = [
        Example(replace(clip.entry, label=clip.entry.label.replace("wave", "other")), clip.hops)
        for clip in varied(gesture_clips(20))
    ]
    settings = tune_detector(infer, task, FRONT_END, clips)
    fit = tune_rejection(infer, task, FRONT_END, settings, clips, [], for_strangers=False)
    for judge in (fit.head.judge, None):
        figures = score_stream(infer, task, FRONT_END, fit.settings, clips, judge)
        assert (figures["unknown_clips"], figures["unknown_accepted"]) == (10, 0)
        assert figures["clips"] == 10 and figures["event_recall"] >= 0.9
    as_released = score_stream(infer, task, FRONT_END, SETTINGS, clips)
    assert (as_released["events"], as_released["unknown_clips"]) == (20, 0)


@pytest.mark.parametrize(("count", "is_raised"), [(5, True), (10, False)])
def test_few_takes_that_overlap_raise_the_sensitivity_with_a_warning(
    cli, desk, tmp_path, count, is_raised
):
    """Two labels for the same gesture, which no head can tell apart."""
    simulation = LiveSimulation(seed=3)
    for label in ("one", "two"):
        (tmp_path / "takes" / label).mkdir(parents=True)
        for take in range(count):
            simulation.perform("push", after_s=0.7)
            (tmp_path / "takes" / label / f"{take}.dat").write_bytes(simulation.record(3.5))
    (tmp_path / "takes" / "one" / "broken.dat").write_bytes(b"no capture")
    arguments = ["--data", tmp_path / "takes", "--out", tmp_path / "x.rfc", "--json", *PLAIN]
    warnings = " ".join(json.loads(cli("adapt", desk / "old.rfc", *arguments).stdout)["warnings"])
    manifest = Bundle.read(tmp_path / "x.rfc").manifest
    assert manifest.default_trade_off.sensitivity == (0.8 if is_raised else 0.5)
    assert ("too few to tell" in warnings) == is_raised
    assert "broken.dat" in warnings
