"""The C library on its own: under sanitizers, under emulation, and with warnings as errors."""

import platform
import shutil
import subprocess
from pathlib import Path

import pytest

from rfcrate_runtime.backends.native import build

PROGRAMS = Path(__file__).parent / "c"
STRICT = *build.FLAGS, "-Wall", "-Wextra", "-Wpedantic", "-Werror"
SANITIZED = *STRICT, "-O0", "-fsanitize=address,undefined", "-fno-sanitize-recover=all"


def needs(*programs):
    missing = [name for name in programs if not shutil.which(name)]
    return pytest.mark.skipif(bool(missing), reason=f"needs {' and '.join(missing)}")


def processor_flags():
    cpuinfo = Path("/proc/cpuinfo")
    return set(cpuinfo.read_text().split()) if cpuinfo.exists() else set()


def x86_kernels():
    """Those that this processor has, fastest first, by Linux's names for its features."""
    flags = {
        "avx512_vnni": "avx512_vnni",
        "avx_vnni": "avx_vnni",
        "avx512": "avx512bw",
        "avx2": "avx2",
    }
    return [kernel for kernel, flag in flags.items() if flag in processor_flags()]


def compiled(folder, *compiler):
    """A function that links one of PROGRAMS with the library, runs it, and gives its lines."""
    objects = build.compile_objects(compiler, folder)

    def run(name, rounds, emulator=()):
        program = folder / name
        if not program.exists():
            sources = "-I", build.SOURCES, PROGRAMS / f"{name}.c", *objects
            subprocess.run([*compiler, "-O0", *sources, "-lm", "-o", program], check=True)
        done = subprocess.run([*emulator, program, str(rounds)], capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout.split()

    return run


@needs("cc")
def test_the_kernels_and_the_fuzzed_loader_under_sanitizers(tmp_path, monkeypatch):
    runnable = {name: build.KERNELS["x86_64"][name] for name in x86_kernels()}
    monkeypatch.setitem(build.KERNELS, "x86_64", runnable)  # the others would only cost time
    run = compiled(tmp_path, "cc", *SANITIZED)
    assert run("compare_kernels", 30)[-1] == "portable"
    ran, _, bad_dimension, bad_size, too_large, _ = map(int, run("fuzz_loader", 3000))
    assert min(ran, bad_dimension, bad_size, too_large) > 20


@needs("cc", "qemu-x86_64")
@pytest.mark.skipif("avx2" not in processor_flags(), reason="needs AVX2")
def test_the_optimised_build_uses_only_what_a_processor_has(tmp_path):
    run = compiled(tmp_path, "cc", *STRICT)
    assert run("compare_kernels", 300) == [*x86_kernels(), "portable"]
    assert run("compare_kernels", 3, ["qemu-x86_64", "-cpu", "Nehalem"]) == ["portable"]
    assert run("compare_kernels", 3, ["qemu-x86_64", "-cpu", "Haswell"]) == ["avx2", "portable"]


@needs("cc")
@pytest.mark.skipif("avx2" not in processor_flags(), reason="needs AVX2")
def test_the_avx512_and_vnni_kernels_with_their_intrinsics_in_plain_c(tmp_path, monkeypatch):
    kernels = ["avx512_vnni", "avx_vnni", "avx512"]
    flags = *build.KERNELS["x86_64"]["avx2"], "-Wno-psabi"
    monkeypatch.setitem(build.KERNELS, "x86_64", dict.fromkeys(kernels, flags))
    run = compiled(tmp_path, "cc", *SANITIZED, "-isystem", str(PROGRAMS / "emulated"))
    assert run("compare_kernels", 12) == [*kernels, "portable"]


@needs("aarch64-linux-gnu-gcc", "qemu-aarch64")
@pytest.mark.skipif(platform.machine() != "x86_64", reason="the tests above run ARM's own kernels")
def test_the_arm_kernels_under_emulation(tmp_path):
    run = compiled(tmp_path, "aarch64-linux-gnu-gcc", *STRICT, "-static")
    pi_5, pi_4 = (["qemu-aarch64", "-cpu", core] for core in ("cortex-a76", "cortex-a72"))
    assert run("compare_kernels", 30, pi_5) == ["neon_dot", "neon", "portable"]
    assert run("compare_kernels", 3, pi_4) == ["neon", "portable"]
