"""The native back end's steps, as jobs that inference_speed.py times with the rest."""

import ctypes
import os
import platform
import shlex
import subprocess
import tempfile
from functools import cache, partial
from pathlib import Path

from rfcrate_runtime.backends.native import NativeBackend, build
from rfcrate_runtime.backends.native.library import chosen_kernel

PRODUCTS, ATTENTION, PEAK = "its INT8 products", "its attention", "its products at the peak rate"


@cache
def steps_library():
    """native_steps.c, compiled as the kernel that this processor uses was."""
    kernel = chosen_kernel()
    flags = *build.FLAGS, *build.KERNELS[platform.machine()][kernel]
    include = f'-DKERNEL_FILE="{build.SOURCES}/kernels/{kernel}.c"'
    compiler = shlex.split(os.environ.get("CC") or "cc")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "steps.so")
        source = Path(__file__).with_suffix(".c")
        subprocess.run([*compiler, *flags, include, "-shared", source, "-o", path], check=True)
        library = ctypes.CDLL(str(path))
    library.all_products.restype = ctypes.c_size_t
    return library


def step_jobs(bundle, tokens, scores):
    """By title, a call that does that part of one window's work."""
    library, backend = steps_library(), NativeBackend(bundle, 1)
    backend.run(tokens, scores)  # which leaves real numbers in its working memory
    multiply_adds = ctypes.c_size_t(library.all_products(backend._model))

    def call(function, *arguments):
        function(backend._model, *arguments)

    return {
        PRODUCTS: partial(call, library.all_products),
        ATTENTION: partial(call, library.attention),
        PEAK: partial(call, library.peak, multiply_adds),
    }
