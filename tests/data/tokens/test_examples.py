import gc
import os
import shutil
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

from rfcrate.capture import gather
from rfcrate.data import load_examples, read_data_set
from rfcrate.data.tokens.augment import Augmentation, training_window, vary_packets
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


def test_the_cache_notices_new_content_new_settings_and_its_own_damage(entries, front_end):
    first = tokens(entries, front_end)
    assert tokens(entries, front_end.model_copy(update={"floor_db": -30})) != first
    for cached in cache_folder().rglob("*.npy"):
        cached.write_bytes(cached.read_bytes()[:200])
    shutil.copy(entries[1].path, entries[0].path)
    assert tokens(entries, front_end) == [first[1], first[1], first[2]]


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


def test_shifted_windows_put_the_motion_anywhere_and_never_lose_it():
    how, random = Augmentation(level=0, drop_hops=0), np.random.default_rng(0)
    rest = replace(numbered_hops(4), tokens=np.full((4, 1, 1), -1, np.complex64))
    places = set()
    for _ in range(200):
        window = training_window(numbered_hops(20, loud=[9, 10]), 20, rest, how, random)[:, 0]
        assert {10, 11} <= set(window.real) and 0 not in window
        places.add(window.real.tolist().index(10))
    assert min(places) <= 1 and max(places) >= 15
