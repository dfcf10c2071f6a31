"""The state that the doubles share: memory, streams, contexts, and the failures a test asks for."""

import gc
import itertools
import threading
from collections import Counter

import numpy as np


class Misuse(AssertionError):
    """A call that would crash, corrupt or leak on a real GPU."""


class Computer:
    def __init__(self, gpu="NVIDIA GeForce RTX 3060", capability=(8, 6), integrated=False):
        self.gpu, self.capability, self.integrated = gpu, capability, integrated
        self.multiprocessors = 28
        self.calls = Counter()
        self.failing = {}  # name of a call: the number of the one that fails, from 1
        self.misuses = []
        self.alive = Counter()
        self.memory = {}  # device address: bytes
        self.queues = {}  # stream handle: work that has not run yet
        self.captures = {}  # stream handle: work recorded for a CUDA graph
        self.depths = Counter()  # thread: how many times it has pushed the context
        self.builds = []  # the settings of each build
        self.on_build_step = lambda: None
        self.spoil = lambda scores: scores  # what a faulty kernel does to its result
        self.replays_nothing = False
        self.handler = None  # what the stand-in driver calls, kept alive here
        self._numbers = itertools.count(1)

    def fail(self, call, after=0):
        """Makes one call fail: the next, or the one that follows `after` more good ones."""
        self.failing[call] = self.calls[call] + after + 1

    def fails(self, call):
        self.calls[call] += 1
        return self.failing.get(call) == self.calls[call]

    def require(self, condition, misuse):
        if not condition:
            self.misuses.append(misuse)  # in case the code under test swallows the exception
            raise Misuse(misuse)

    def remark(self, condition, misuse):
        """`require` for destructors, which cannot raise."""
        if not condition:
            self.misuses.append(misuse)

    @property
    def has_context(self):
        return self.depths[threading.get_ident()] > 0

    def require_context(self, call):
        self.require(self.has_context, f"{call} with no current context")

    def new_address(self):
        return next(self._numbers) << 32

    def at(self, address, size):
        self.require(address in self.memory, "an address that is not allocated on the GPU")
        self.require(size <= len(self.memory[address]), "a short buffer")
        return self.memory[address][:size]

    def floats_at(self, address, shape):
        return self.at(address, 4 * int(np.prod(shape))).view(np.float32).reshape(shape)

    def enqueue(self, stream, work):
        """Nothing runs until the stream is synchronised, so a missing wait gives stale results."""
        self.require(stream in self.queues, "work on the default stream or a destroyed one")
        self.captures.get(stream, self.queues[stream]).append(work)

    def synchronise(self, stream):
        self.require(stream not in self.captures, "waiting on a stream that is being captured")
        while self.queues[stream]:
            self.queues[stream].pop(0)()

    @property
    def is_busy(self):
        return any(self.queues.values())

    def verify(self):
        if +self.alive:
            gc.collect()
        found = [*self.misuses, *(f"a leak of {kind}" for kind in +self.alive)]
        found += ["an unbalanced context"] * any(self.depths.values())
        found += ["an unfinished capture"] * bool(self.captures)
        if found:
            raise Misuse("; ".join(found))
