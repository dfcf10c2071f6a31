"""Puts the doubles where `import` finds them."""

import sys
from functools import cache
from importlib.machinery import ModuleSpec
from importlib.util import module_from_spec

from rfcrate_runtime.backends.tensorrt import gpu
from tests.tensorrt.doubles.driver import plug_in
from tests.tensorrt.doubles.tensorrt import shared_parts
from tests.tensorrt.doubles.tensorrt_builder import builder_classes, parser_classes
from tests.tensorrt.doubles.tensorrt_runtime import runtime_classes

TENSORRT_MODULES = ("tensorrt", "tensorrt_rtx", "tensorrt_rtx_bindings")
CUDA_MODULES = ("pycuda", "pycuda.driver", "cuda.bindings.driver")


def uninstall(monkeypatch, *names):
    for name in names:
        monkeypatch.setitem(sys.modules, name, None)


def install_cuda(monkeypatch, computer):
    """Real pycuda and cuda.bindings on the stand-in driver, as a new process would find them."""
    plug_in(monkeypatch, computer)
    monkeypatch.setattr(gpu, "_gpu", cache(gpu.Gpu))


def install_tensorrt(monkeypatch, computer, listing, name="tensorrt"):
    """A listing that has no classes holds the double to nothing."""
    trt = shared_parts(computer, listing)
    classes = parser_classes(trt) | builder_classes(trt) | runtime_classes(trt)
    return _install(monkeypatch, name, trt.public | classes)


def _install(monkeypatch, name, members):
    module = module_from_spec(ModuleSpec(name, None))
    vars(module).update(members)
    monkeypatch.setitem(sys.modules, name, module)
    return module
