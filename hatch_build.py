"""Compiles the native back end into the wheel. With no C compiler, the wheel does without it."""

import runpy
import sysconfig
import tempfile
from pathlib import Path

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

PACKAGE = "rfcrate_runtime/backends/native"


class NativeLibrary(BuildHookInterface):
    def initialize(self, version, build_data):
        self._scratch = tempfile.TemporaryDirectory()
        sources = Path(self.root, "runtime", PACKAGE)
        build = runpy.run_path(str(sources / "build.py"))  # its package needs numpy to import
        editable = version == "editable"
        try:
            library = build["build_library"](sources if editable else Path(self._scratch.name))
        except build["BuildError"] as error:
            self.app.display_warning(f"The native back end is left out: {error}")
            return
        if not editable:
            # ctypes loads the library, so one wheel serves every version of Python.
            platform = sysconfig.get_platform().replace("-", "_").replace(".", "_")
            build_data.update(pure_python=False, tag=f"py3-none-{platform}")
            build_data["force_include"][str(library)] = f"{PACKAGE}/{library.name}"

    def finalize(self, *_):
        self._scratch.cleanup()
