"""Compiles c/ into one shared library, with the compiler that $CC names, or else `cc`.

The wheel's build hook runs this file on its own, so it imports only the standard library.
"""

from __future__ import annotations

import hashlib
import os
import shlex
import subprocess
import tempfile
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

FOLDER = Path(__file__).parent
SOURCES = FOLDER / "c"
LIBRARY_PATTERN = "librfcrate-*.so"
FLAGS = (
    "-std=c11",
    "-O3",
    "-fPIC",
    "-fvisibility=hidden",
    "-ffp-contract=fast",  # a * b + c is one instruction
    "-fno-math-errno",  # and so is a square root
)
# By the compiler's target, each kernel and the instructions that it may use. Only a kernel's own
# file gets them, and dispatch.c asks the processor, so the library runs on any of its family.
_AVX2 = "-mavx2", "-mfma"
_AVX512 = *_AVX2, "-mavx512f", "-mavx512bw"
_ARM = {"neon": (), "neon_dot": ("-march=armv8.2-a+dotprod",)}
KERNELS: dict[str, dict[str, tuple[str, ...]]] = {
    "x86_64": {
        "avx2": _AVX2,
        "avx_vnni": (*_AVX2, "-mavxvnni"),
        "avx512": _AVX512,
        "avx512_vnni": (*_AVX512, "-mavx512vnni"),
    },
    "aarch64": _ARM,
    "arm64": _ARM,
}


class BuildError(Exception):
    """There is no compiler, or it failed."""


def library_name() -> str:
    """It holds a digest of the sources, so that a library built from others is never loaded."""
    sources = [Path(__file__), *sorted(SOURCES.rglob("*.[ch]"))]
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in sources))
    return LIBRARY_PATTERN.replace("*", digest.hexdigest()[:12])


def build_library(folder: Path = FOLDER) -> Path:
    """Writes the library into `folder`, in place of any older one."""
    library = folder / library_name()
    compiler = [*shlex.split(os.environ.get("CC") or "cc"), *FLAGS]
    with tempfile.TemporaryDirectory(prefix=".build-", dir=folder) as scratch:
        linked = Path(scratch, library.name)
        _run([*compiler, "-shared", *compile_objects(compiler, Path(scratch)), "-lm", "-o", linked])
        linked.replace(library)
    for older in set(folder.glob(LIBRARY_PATTERN)) - {library}:
        older.unlink(missing_ok=True)
    return library


def compile_objects(compiler: Sequence[str], folder: Path) -> list[Path]:
    """Object files in `folder`. A kernel whose flags the compiler does not know is left out."""
    family = _run([*compiler, "-dumpmachine"]).partition("-")[0]
    kernels = {
        name: flags for name, flags in KERNELS.get(family, {}).items() if _knows(compiler, flags)
    }
    present = tuple(f"-DWITH_{name.upper()}" for name in kernels)
    flags_of = {SOURCES / f"kernels/{name}.c": flags for name, flags in kernels.items()}
    flags_of |= dict.fromkeys(
        [SOURCES / "kernels/portable.c", *sorted(SOURCES.glob("*.c"))], present
    )

    def compile_one(source: Path) -> Path:
        target = folder / f"{source.stem}.o"
        _run([*compiler, *flags_of[source], "-c", source, "-o", target])
        return target

    with ThreadPoolExecutor(os.cpu_count()) as pool:
        return list(pool.map(compile_one, flags_of))


def _knows(compiler: Sequence[str], flags: Sequence[str]) -> bool:
    try:
        _run([*compiler, *flags, "-E", "-x", "c", os.devnull])
    except BuildError:
        return False
    return True


def _run(command: Sequence[str | Path]) -> str:
    try:
        done = subprocess.run(command, capture_output=True, text=True, errors="replace")
    except OSError as error:
        raise BuildError(f"the C compiler '{command[0]}' cannot run: {error.strerror}") from None
    if done.returncode:
        raise BuildError(f"the C compiler '{command[0]}' failed: {done.stderr.strip()}")
    return done.stdout
