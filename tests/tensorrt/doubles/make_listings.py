"""Writes listings/VERSION.json from TensorRT's real Python bindings, on x86 Linux.

    python -m tests.tensorrt.doubles.make_listings 10.3.0 11.4.0.106

The bindings are a small package, but the libraries behind them are not. Reading names and
signatures calls none of their functions, so empty libraries stand in for them.
"""

import ctypes
import json
import re
import sys
from concurrent.futures import ProcessPoolExecutor
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory

from tests.tensorrt.doubles.build import compile_library, pip, run, undefined_symbols
from tests.tensorrt.doubles.listing import LISTINGS, listing_of

NVIDIA_SYMBOL = re.compile(r"(create|get|init)\w*(Infer|NvOnnx|Plugin)")


def read_bindings(version):
    with TemporaryDirectory() as name:
        folder = Path(name)
        package = f"tensorrt-cu12-bindings=={version}"
        pip("install", "--no-deps", "--only-binary", ":all:", "--target", folder, package)
        (extension,) = folder.glob("tensorrt_bindings/tensorrt*.so")
        functions = filter(NVIDIA_SYMBOL.match, undefined_symbols(extension))
        (source := folder / "empty.c").write_text("".join(f"void {f}() {{}}\n" for f in functions))
        needed = run("readelf", "--dynamic", extension, capture_output=True)
        for library in re.findall(r"\[(libnv[\w.]+)\]", needed):
            compile_library(folder / library, source)
            ctypes.CDLL(str(folder / library))
        sys.path.insert(0, name)
        return listing_of(import_module("tensorrt_bindings"))


def main(versions):
    for version in versions:
        with ProcessPoolExecutor(1) as fresh:  # a process can load only one version
            listing = fresh.submit(read_bindings, version).result()
        lines = [f"{json.dumps(name)}: {json.dumps(each)}" for name, each in listing.items()]
        (LISTINGS / f"{version}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    main(sys.argv[1:])
