"""Frames that are narrower than their capture."""

import json

import numpy as np
import pytest
from numpy.fft import ifftshift
from numpy.testing import assert_allclose, assert_array_equal

from rfcrate.capture import CaptureOptions, Layout, read_capture
from rfcrate.errors import InputError
from rfcrate.signal import WifiFrontEnd
from rfcrate_runtime.pipeline import Pipeline
from tests.capture.wifi.nexmon_frames import capture_of, filled, received, room, subcarriers
from tests.support.captures import MAC, csi_of, nexmon_file, nexmon_payload, parse, saved

WIDE, NARROW = filled(80, 80), filled(80, 20, 1)
PLACES = [
    (capture_mhz, width_mhz, place)
    for capture_mhz in (40, 80, 160)
    for width_mhz in (20, 40, 80)
    for place in range(capture_mhz // width_mhz)
    if width_mhz < capture_mhz
]


def frames_of(is_narrow, narrow=NARROW, capture_mhz=80, snr_db=30):
    response, wide = room(capture_mhz), filled(capture_mhz, capture_mhz)
    return np.array(
        [received(response, narrow if n else wide, snr_db, i) for i, n in enumerate(is_narrow)]
    )


def in_chunks(data, size):
    return [data[at : at + size] for at in range(0, len(data), size)]


def fitted_to(data):
    return WifiFrontEnd().fitted_to([parse(data)[0]])


def run_live(front_end, data):
    pipeline = Pipeline(front_end, [], "live", CaptureOptions())
    packets = [*map(pipeline.parse, in_chunks(data, 5000)), pipeline.parse_rest()]
    motion_db = np.concatenate([pipeline.tokenise(each).motion_db for each in packets])
    return motion_db, pipeline.stats()


@pytest.mark.parametrize(("capture_mhz", "width_mhz", "place"), PLACES)
@pytest.mark.parametrize("chip", [0x0065, 0x006A, 0xDEAD])
def test_narrow_frames_are_dropped_and_counted(tmp_path, capture_mhz, width_mhz, place, chip):
    is_narrow = np.arange(12) % 5 == 0
    frames = frames_of(is_narrow, filled(capture_mhz, width_mhz, place), capture_mhz)
    capture = read_capture(saved(tmp_path, capture_of(frames, chip)))
    assert capture.skipped == {"narrow frame": 3}
    assert_allclose(capture.time_s, (np.flatnonzero(~is_narrow) - 1) / 100)
    assert_array_equal(capture.csi, csi_of(parse(capture_of(frames[~is_narrow], chip))[0]))
    assert len(capture.layout.usable) == {40: 106, 80: 232, 160: 468}[capture_mhz]


@pytest.mark.parametrize(("capture_mhz", "width_mhz", "place"), PLACES)
@pytest.mark.parametrize("snr_db", [22, 100])
def test_only_what_narrow_frames_fill_is_usable(capture_mhz, width_mhz, place, snr_db):
    narrow = filled(capture_mhz, width_mhz, place)
    frames = frames_of([True] * 8, narrow, capture_mhz, snr_db)
    (run,), parser = parse(capture_of(frames))
    assert list(run.layout.usable) == narrow
    assert_array_equal(run.csi[:, 0, 0], frames)
    assert not parser.skipped
    assert f"fill {width_mhz} MHz of a capture of {capture_mhz}" in parser.warnings[0]


@pytest.mark.parametrize(
    ("capture_mhz", "places"), [(40, (0, 1)), (80, (0, 1)), (80, (2, 3)), (80, (0, 1, 2, 3))]
)
def test_a_frame_repeated_in_each_channel_keeps_each_copys_guards(capture_mhz, places):
    copies = [k for place in places for k in filled(capture_mhz, 20, place)]
    (run,), _ = parse(capture_of(frames_of([True] * 8, copies, capture_mhz)))
    assert list(run.layout.usable) == copies
    _, parser = parse(capture_of(frames_of(np.arange(8) == 3, copies, capture_mhz)))
    assert parser.skipped == {"narrow frame": 1}


@pytest.mark.parametrize("capture_mhz", [40, 80, 160])
@pytest.mark.parametrize("snr_db", [15, 40])
def test_fades_and_roll_off_are_not_empty_bins(capture_mhz, snr_db):
    k, wide = subcarriers(capture_mhz), filled(capture_mhz, capture_mhz)
    across = k / k[-1]
    nulls = [np.sin((k - at) / period) for at in k[::8] for period in (10, 40)]
    responses = [
        *(room(capture_mhz, seed, paths=2 + seed % 7) for seed in range(150)),
        *nulls,
        10 ** (-25 * across**4 / 20),  # 25 dB down at both edges
        10 ** (-(snr_db - 5) * (across + 1) / 2 / 20) * 2,  # sloping down almost to the noise
    ]
    frames = [received(each, wide, snr_db, seed) for seed, each in enumerate(responses)]
    runs, parser = parse(capture_of(frames))
    assert (parser.skipped, {run.layout.empty for run in runs}) == ({}, {()})


def test_half_a_band_in_a_deep_fade_is_kept_despite_strong_pilots():
    k = subcarriers(80)
    response = np.where(k > 0, 0.07, 1) * np.where(np.isin(abs(k), [11, 39, 75, 103]), -5, 1)
    (run,), _ = parse(capture_of([received(response, WIDE, 40)]))
    assert len(run.layout.usable) == 232


def test_a_mirror_image_of_a_narrow_frame_is_not_signal():
    frame = received(room(80), NARROW, 60)
    (run,), _ = parse(capture_of([frame + np.round(np.roll(frame[::-1].conj(), 1) / 100)]))
    assert list(run.layout.usable) == NARROW


def test_a_frame_is_judged_on_all_its_cores():
    frames = frames_of(np.arange(6) == 2)
    dead = received(room(80), [])
    payloads = [
        nexmon_payload(ifftshift(bins), index, core)
        for index, frame in enumerate(frames)
        for core, bins in enumerate([dead, frame])
    ]
    runs, parser = parse(nexmon_file(payloads))
    assert_array_equal(csi_of(runs)[:, 1, 0], np.delete(frames, 2, axis=0))
    assert parser.skipped == {"narrow frame": 1}


@pytest.mark.parametrize(
    ("narrow_of_20", "skipped", "usable"),
    [
        (1, {"narrow frame": 5}, 232),
        (14, {"narrow frame": 70}, 232),
        (19, {"wider frame than the rest": 5}, 52),
    ],
)
@pytest.mark.parametrize("mac", [None, MAC])
def test_the_width_with_most_signal_is_kept_from_a_file_and_live(
    tmp_path, narrow_of_20, skipped, usable, mac
):
    data = capture_of(frames_of(np.arange(100) % 20 < narrow_of_20))
    capture = read_capture(saved(tmp_path, data), CaptureOptions(mac=mac))
    assert (capture.skipped, len(capture.layout.usable)) == (skipped, usable)
    for size in (333, 20_000, len(data)):
        runs, parser = parse(*in_chunks(data, size), mac=mac)
        assert_array_equal(csi_of(runs), capture.csi)
        assert {run.layout for run in runs} == {capture.layout}
        assert (parser.skipped, tuple(parser.warnings)) == (skipped, capture.warnings)


def test_a_live_stream_that_begins_narrow_widens_and_outlasts_a_narrow_burst(tmp_path):
    is_narrow = np.repeat([True, False, True, False], [60, 100, 120, 10])
    data = capture_of(frames_of(is_narrow))
    assert read_capture(saved(tmp_path, data)).skipped == {"narrow frame": 180}
    for size in (333, 20_000, len(data)):
        runs, parser = parse(*in_chunks(data, size))
        usable = [len(run.layout.usable) for run in runs for _ in range(len(run))]
        assert usable == [52] * 60 + [232] * 95
        assert parser.skipped == {"wider frame than the rest": 15, "narrow frame": 120}


def test_a_capture_that_is_retuned_keeps_both_bandwidths_in_order():
    low = received(room(20), filled(20, 20))
    data = capture_of([low, *frames_of([False, True, False]), low])
    for size in (100, len(data)):
        runs, parser = parse(*in_chunks(data, size))
        assert [run.csi.shape[-1] for run in runs for _ in range(len(run))] == [64, 256, 256, 64]
        assert parser.skipped == {"narrow frame": 1}


def test_narrow_frames_do_not_look_like_motion_in_a_still_room():
    is_narrow = np.random.default_rng(0).random(300) < 0.1
    clean, mixed = (capture_of(frames_of(each)) for each in ([False] * 300, is_narrow))
    front_end = fitted_to(clean)
    motion_db, stats = run_live(front_end, mixed)
    assert stats.skipped == {"narrow frame": is_narrow.sum()}
    assert motion_db.max() < run_live(front_end, clean)[0].max() + 2


class TestModels:
    ALL_WIDE = capture_of(frames_of([False] * 80))
    ALL_NARROW = capture_of(frames_of([True] * 80))

    def test_a_stored_layout_that_counts_empty_bins_as_usable_still_runs(self):
        stored = fitted_to(self.ALL_WIDE).model_dump(mode="json")
        del stored["layout"]["empty"]
        front_end = WifiFrontEnd.model_validate(stored)
        assert front_end.model_dump(mode="json") == stored
        for data in (self.ALL_NARROW, self.ALL_WIDE):
            assert len(front_end.tokenise(parse(data)[0], "file"))
            assert run_live(front_end, data)[1].packets == 80

    def test_a_layout_keeps_its_empty_bins_when_it_is_stored(self):
        for data in (self.ALL_NARROW, self.ALL_WIDE):
            layout = fitted_to(data).layout
            assert Layout.model_validate_json(layout.model_dump_json()) == layout

    def test_a_model_refuses_frames_of_another_band(self):
        elsewhere = capture_of(frames_of([True] * 80, filled(80, 20, 3)))
        for trained_on, given, message in [
            (self.ALL_WIDE, self.ALL_NARROW, "52 subcarriers, from -58 to -6.*232 subcarriers"),
            (self.ALL_NARROW, self.ALL_WIDE, "232 subcarriers.*from -58 to -6"),
            (self.ALL_NARROW, elsewhere, "from 70 to 122.*from -58 to -6"),
        ]:
            with pytest.raises(InputError, match=message):
                run_live(fitted_to(trained_on), given)

    def test_a_model_gets_its_own_band_from_a_mix(self):
        half = capture_of(frames_of(np.arange(100) % 2 == 0))
        stats = run_live(fitted_to(self.ALL_NARROW), half)[1]
        assert (stats.packets, stats.skipped) == (50, {"wider frame than the rest": 50})
        mostly_narrow = capture_of(frames_of(np.arange(100) % 10 > 0))
        stats = run_live(fitted_to(self.ALL_WIDE), mostly_narrow)[1]
        assert (stats.packets, stats.skipped) == (10, {"narrow frame": 90})

    def test_a_narrower_capture_is_never_cut_out_of_a_wider_one(self):
        copies = filled(40, 20, 0) + filled(40, 20, 1)
        repeated = fitted_to(capture_of(frames_of([True] * 3, copies, 40))).layout
        low = fitted_to(capture_of([received(room(20), filled(20, 20))])).layout
        assert not repeated.covers(low)


def test_convert_and_inspect_say_which_subcarriers_are_usable(cli, tmp_path):
    path, out = saved(tmp_path, capture_of(frames_of([True] * 3))), tmp_path / "out.npz"
    assert "-58 to -33, -31 to -6" in cli("convert", path, "--out", out).stdout
    with np.load(out) as arrays:
        assert arrays["subcarriers"][arrays["usable"]].tolist() == NARROW
    assert "-58 to -33, -31 to -6" in cli("inspect", path).stdout
    summary = json.loads(cli("inspect", path, "--json").stdout)
    assert (summary["usable_subcarriers"], summary["usable_ranges"]) == (
        52,
        [[-58, -33], [-31, -6]],
    )


@pytest.mark.parametrize(
    ("chip", "ranges"),
    [
        ("43455c0", [(-122, -97), (-95, -70), (-58, -33), (-31, -6)]),
        ("4366c0", [(-122, -97), (-95, -70)]),
    ],
)
def test_real_captures_of_narrow_frames(shared_data, chip, ranges):
    capture = read_capture(shared_data / f"captures/nexmon/bcm{chip}.pcap")
    assert (capture.layout.usable_ranges, capture.skipped) == (ranges, {})
