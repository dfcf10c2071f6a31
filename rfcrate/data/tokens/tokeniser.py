"""From a manifest's rows to tokens, through the cache, and on every core when there are many."""

from __future__ import annotations

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

import numpy as np

from rfcrate.capture import CaptureOptions, Packets, gather
from rfcrate.data.entry import Entry
from rfcrate.data.tokens.augment import PACKET_SETTINGS, Augmentation, vary_packets
from rfcrate.data.tokens.cache import cache_file, load_hops, store_hops
from rfcrate.errors import InputError
from rfcrate.io.console import progress
from rfcrate.signal import FrontEnd, Hops

PARALLEL_FROM_ROWS = 400  # fewer take less time than starting the processes
_NO_VARIANTS = Augmentation(variants=1)


class Tokeniser:
    """Variant 0 is a file as it was recorded; the others are augmented copies."""

    def __init__(
        self, front_end: FrontEnd, options: CaptureOptions, augment: Augmentation = _NO_VARIANTS
    ) -> None:
        self._front_end, self._options, self._augment = front_end, options, augment
        self._settings = f"{front_end.model_dump_json()} {options}"
        self._variation = augment.model_dump_json(include=PACKET_SETTINGS)
        self._latest: dict[Path, Hops] = {}  # consecutive rows often name one long file

    def hops(self, entry: Entry, variant: int = 0) -> Hops:
        """The hops of the part of its file that `entry` names."""
        if (path := self._cache_file(entry, variant)) not in self._latest:
            self._latest = {path: self._whole_file(entry, variant, partial(self._packets, entry))}
        whole = self._latest[path]
        if len(hops := whole.between(entry.start_s, entry.end_s)):
            return Hops.join([hops])  # a copy, which keeps no mapped file open
        first_s, last_s = whole.end_s[[0, -1]]
        cause = f"no hop ends in that time (they do from {first_s:g} to {last_s:g} s)"
        raise InputError(entry.name, cause, "Check start_s and end_s in the manifest.")

    def fill_cache(self, entries: Sequence[Entry], title: str) -> None:
        """Makes `hops` quick for these rows. It leaves the errors for `hops` to raise."""
        files = {(entry.path, entry.link): entry for entry in entries}.values()
        last = self._augment.variants - 1
        missing = [entry for entry in files if not self._cache_file(entry, last).exists()]
        rows = len(entries) * len(missing) / max(len(files), 1)
        in_parallel = len(missing) > 1 and rows * self._augment.variants >= PARALLEL_FROM_ROWS
        with progress(title, len(missing)) as advance:
            for _ in (_parallel_map if in_parallel else map)(self._fill, missing):
                advance()

    def _fill(self, entry: Entry) -> None:
        packets = cache(partial(self._packets, entry))
        try:
            for variant in range(self._augment.variants):
                self._whole_file(entry, variant, packets)
        except InputError:
            return

    def _whole_file(self, entry: Entry, variant: int, packets: Callable[[], Packets]) -> Hops:
        path = self._cache_file(entry, variant)
        if (hops := load_hops(path)) is not None:
            return hops
        if variant == 0:
            hops = self._front_end.tokenise_file(entry.path, self._options_for(entry))
        else:
            random = np.random.default_rng([variant, *ascii(entry.path.parts[-2:]).encode()])
            varied = vary_packets(packets(), self._augment, self._front_end.hop_duration_s, random)
            try:
                hops = self._front_end.tokenise([varied], entry.path)
            except InputError:  # a recording of barely one hop can be varied out of existence
                hops = self._whole_file(entry, 0, packets)
        store_hops(path, hops)
        return hops

    def _packets(self, entry: Entry) -> Packets:
        runs = self._front_end.read(entry.path, self._options_for(entry))
        return gather(runs, self._front_end.fitted_layout)

    def _options_for(self, entry: Entry) -> CaptureOptions:
        return replace(self._options, link=entry.link or self._options.link)

    def _cache_file(self, entry: Entry, variant: int) -> Path:
        variation = f"{variant} {self._variation}" if variant else ""
        return cache_file(entry.path, f"{self._settings} {entry.link} {variation}")


def _parallel_map(work: Callable[[Entry], None], entries: Sequence[Entry]) -> Iterator[None]:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    if cores == 1:
        yield from map(work, entries)
        return
    # A fork would copy PyTorch's threads and their locks.
    pool = ProcessPoolExecutor(cores, multiprocessing.get_context("spawn"), _follow_parent)
    try:
        yield from pool.map(work, entries, chunksize=min(16, 1 + len(entries) // 64))
    finally:
        pool.shutdown(cancel_futures=True)


def _follow_parent() -> None:
    """Leaves Ctrl-C to the parent process, and ends this one if the parent is killed."""

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()
