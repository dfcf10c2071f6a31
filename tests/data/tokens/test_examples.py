import gc
import os
import shutil
import subprocess
import sys
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

from rfcrate.capture import CaptureOptions, Packets, gather
from rfcrate.data import load_examples, read_data_set
from rfcrate.data.tokens.augment import Augmentation, training_window, vary_packets
from rfcrate.data.tokens.tokeniser import Tokeniser
from rfcrate.errors import InputError
from rfcrate.io.files import cache_folder
from rfcrate.signal import WifiFrontEnd
from rfcrate.simulate.live import LiveSimulation
from tests.support.numbered_hops import numbered_hops


@pytest.fixture
def entries(simulated_data, tmp_path, monkeypatch):
    monkeypatch.setenv("RFCRATE_CACHE", str(tmp_path / "cache"))
    return [
        replace(entry, path=shutil.copy(entry.path, tmp_path / f"{number}.dat"))
        for number, entry in enumerate(read_data_set([simulated_data])[:3])
    ]


@pytest.fixture
def front_end(entries):
    return WifiFrontEnd().fitted_to([WifiFrontEnd().read(entries[0].path)])


def tokens(entries, front_end):
    return [example.hops.tokens.tobytes() for example in load_examples(entries, front_end)]


def test_cached_tokens_are_used_without_reading_the_recording(entries, front_end, monkeypatch):
    first = tokens(entries, front_end)
    monkeypatch.setattr(WifiFrontEnd, "read", None)
    assert tokens(entries, front_end) == first


def test_the_cache_notices_new_settings_and_new_content(entries, front_end):
    first = tokens(entries, front_end)
    assert tokens(entries, front_end.model_copy(update={"floor_db": -30})) != first
    shutil.copy(entries[1].path, entries[0].path)
    assert tokens(entries, front_end) == [first[1], first[1], first[2]]


def test_a_damaged_cache_file_is_made_again(entries, front_end):
    first = tokens(entries, front_end)
    cached = list(cache_folder().rglob("*.npy"))
    assert len(cached) == 3
    for file in cached:
        file.write_bytes(file.read_bytes()[:200])
    assert tokens(entries, front_end) == first


def test_a_cached_variant_belongs_to_its_number_and_its_augmentation(entries, front_end):
    def variant(number, **settings):
        tokeniser = Tokeniser(front_end, CaptureOptions(), Augmentation(**settings))
        return tokeniser.hops(entries[0], number).tokens.tobytes()

    assert len({variant(0), variant(1), variant(2), variant(1, fading_db=9)}) == 4
    assert variant(0, fading_db=9) == variant(0)


def test_pauses_are_reported_whether_or_not_the_tokens_are_cached(entries, front_end, capsys):
    simulation = LiveSimulation()
    before = simulation.record(1.5)
    simulation.stall(2.0)
    entries[2].path.write_bytes(before + simulation.record(1.5))
    for _ in range(2):
        load_examples(entries, front_end)
        assert f"pause in 1 of 3 recordings, such as {entries[2].name}" in capsys.readouterr().err


def test_an_unreadable_recording_is_named_and_skipped_unless_strict(entries, front_end, capsys):
    entries[1].path.write_bytes(b"")
    assert len(load_examples(entries, front_end)) == 2
    warnings = capsys.readouterr().err
    assert "1.dat" in warnings and "skipped 1 of 3" in warnings
    with pytest.raises(InputError, match=r"1\.dat"):
        load_examples(entries, front_end, strict=True)


def test_parallel_workers_cache_the_same_tokens(entries, front_end, monkeypatch, tmp_path):
    alone = tokens(entries, front_end)
    monkeypatch.setenv("RFCRATE_CACHE", str(tmp_path / "another"))
    monkeypatch.setattr("rfcrate.data.tokens.tokeniser.PARALLEL_FROM_ROWS", 1)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {0, 1}, raising=False)
    monkeypatch.setattr(WifiFrontEnd, "read", None)  # only another process can read them now
    assert tokens(entries, front_end) == alone


def test_examples_hold_no_tokens_in_memory(entries, front_end):
    token_bytes = len(tokens(entries, front_end)[0])
    tracemalloc.start()
    examples = load_examples(entries * 50, front_end)
    gc.collect()
    held_bytes = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert held_bytes / len(examples) < token_bytes / 20


def test_it_works_with_a_cache_that_cannot_be_written(entries, front_end, monkeypatch, capsys):
    cached = tokens(entries, front_end)
    monkeypatch.setenv("RFCRATE_CACHE", str(entries[0].path))
    assert tokens(entries, front_end) == cached
    assert capsys.readouterr().err.count("Set RFCRATE_CACHE") == 1


def test_variants_differ_from_the_recording_but_keep_its_motion(entries, front_end):
    recording = front_end.read(entries[0].path)
    packets = gather(recording, front_end.layout)
    varied = [vary_packets(packets, Augmentation(), 0.15, np.random.default_rng(0))]
    plain, other = (front_end.tokenise(each, "take") for each in (recording, varied))
    assert not np.array_equal(plain.tokens[:5], other.tokens[:5])
    assert other.motion_db.max() == pytest.approx(plain.motion_db.max(), abs=3)


def test_each_packet_augmentation_does_its_own_job_within_its_bounds(front_end):
    shape = (1000, *front_end.layout.shape)
    steady = Packets(front_end.layout, np.ones(shape, np.complex64), np.arange(1000) / 100)

    def draws(**one):
        settings = Augmentation(**{"stretch": 0, "packet_loss": 0, "fading_db": 0} | one)
        return [vary_packets(steady, settings, 0, np.random.default_rng(n)) for n in range(40)]

    durations = [each.time_s[-1] / steady.time_s[-1] for each in draws(stretch=0.2)]
    assert 0.81 < min(durations) < 0.86 and 1.17 < max(durations) < 1.23
    counts = [len(each) for each in draws(packet_loss=0.2)]
    assert 770 < min(counts) < 850 and max(counts) > 950
    faded = np.array([each.csi for each in draws(fading_db=3)])
    assert (faded == faded[:, :1]).all()  # fading that changed with time would look like motion
    assert 1.5 < np.std(20 * np.log10(abs(faded[:, 0]))) < 3.5


def test_shifted_windows_put_the_motion_anywhere_and_never_lose_it():
    how, random = Augmentation(level=0, drop_hops=0), np.random.default_rng(0)
    rest = replace(numbered_hops(4), tokens=np.full((4, 1, 1), -1, np.complex64))
    places = set()
    for _ in range(200):
        window = training_window(numbered_hops(20, loud=[9, 10]), 20, rest, how, random)[:, 0]
        assert {10, 11} <= set(window.real) and 0 not in window
        places.add(window.real.tolist().index(10))
    assert min(places) <= 1 and max(places) >= 15


def test_workers_do_not_run_a_script_that_lacks_a_main_guard(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "import os\n"
        "from rfcrate.data.tokens.tokeniser import _parallel_map\n"
        "os.sched_getaffinity = lambda _: {0, 1}\n"
        "print(list(_parallel_map(abs, [-1, -2])))\n"
    )
    result = subprocess.run([sys.executable, script], capture_output=True, text=True, check=True)
    assert result.stdout == "[1, 2]\n"
