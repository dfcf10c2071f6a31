"""Builds real pycuda and cuda.bindings against a stand-in driver. `make test` runs this once.

    python -m tests.tensorrt.doubles.build

It needs 64-bit Linux, a C++ compiler and Python's headers, but no CUDA toolkit. All goes into one
folder of the virtual environment that is not on the import path, so only the tests that ask for a
GPU see it.
"""

import re
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path
from tempfile import TemporaryDirectory

FOLDER = Path(sys.prefix) / "cuda-stand-in"
DRIVER = FOLDER / "libcuda.so.1"
SOURCE = Path(__file__).with_name("libcuda.c")

PYCUDA = "pycuda==2026.1"
BINDINGS = ["cuda-bindings==12.9.*", "pytools"]  # pycuda imports pytools
HEADERS = ["nvidia-cuda-runtime-cu12==12.6.*", "nvidia-cuda-profiler-api-cu12==12.6.*"]  # JetPack 6
GRAPH_FUNCTIONS = {  # what rfcrate calls through cuda.bindings
    *("cuStreamBeginCapture", "cuStreamEndCapture", "cuGraphInstantiateWithFlags"),
    *("cuGraphLaunch", "cuGraphDestroy", "cuGraphExecDestroy"),
}


def can_be_built():
    return sys.platform == "linux" and sys.maxsize > 2**32 and shutil.which("c++") is not None


def run(*command, **options):
    return subprocess.run(list(map(str, command)), check=True, text=True, **options).stdout


def pip(*arguments):
    run(sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check", *arguments)


def undefined_symbols(library):
    listed = run("nm", "--dynamic", "--undefined-only", library, stdout=subprocess.PIPE)
    return re.findall(r"(?m) U (\w+)", listed)


def compile_library(path, *arguments):
    run("cc", "-shared", "-fPIC", f"-Wl,-soname,{path.name}", "-o", path, *arguments)


def compile_driver(path, functions, scratch):
    lines = [f"FUNCTION({name})\n" for name in sorted(functions)]
    (scratch / "functions.h").write_text("".join(lines))
    compile_library(path, f"-I{scratch}", SOURCE)


def install_pycuda(scratch):
    pip("install", "--no-deps", "--target", scratch, *HEADERS)
    pip("download", "--no-deps", "--no-binary", "pycuda", "--dest", scratch, PYCUDA)
    shutil.unpack_archive(next(scratch.glob("pycuda-*.tar.gz")), scratch / "source")
    (source,) = (scratch / "source").iterdir()
    compile_driver(scratch / DRIVER.name, [], scratch)  # the linker needs only its name
    (scratch / "libcuda.so").symlink_to(DRIVER.name)
    settings = {
        "CUDA_ROOT": str(scratch),
        "CUDA_INC_DIR": [str(each) for each in scratch.glob("nvidia/*/include")],
        "CUDADRV_LIB_DIR": [str(scratch)],
        "CUDA_ENABLE_CURAND": False,
        "CXXFLAGS": ["-O0", "-g0", "-w"],  # optimising would triple the time
    }
    lines = [f"{name} = {value!r}\n" for name, value in settings.items()]
    (source / "siteconf.py").write_text("".join(lines))
    pip("install", "--no-deps", "--target", FOLDER, source)


def main():
    DRIVER.unlink(missing_ok=True)  # an older one would hide a failure
    extension = FOLDER / "pycuda" / f"_driver{sysconfig.get_config_var('EXT_SUFFIX')}"
    with TemporaryDirectory() as scratch:
        if not extension.exists():
            shutil.rmtree(FOLDER, ignore_errors=True)
            pip("install", "--target", FOLDER, *BINDINGS)
            install_pycuda(Path(scratch))
        needed = {name for name in undefined_symbols(extension) if re.match("cu[A-Z]", name)}
        compile_driver(DRIVER, needed | GRAPH_FUNCTIONS, Path(scratch))


if __name__ == "__main__":
    main()
