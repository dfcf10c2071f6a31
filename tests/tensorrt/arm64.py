"""Follows the deployment guide's Jetson steps on an emulated ARM CPU, then replays a capture.

    make test-arm64

It needs Debian and Python 3.11. Debian's arm64 Python and qemu are unpacked into a temporary
folder, so it needs no root and changes nothing on this machine. JetPack 6 is imitated by its pip,
its system-wide `packaging`, and the versions that pyproject.toml gives its Python 3.10. The steps
that need sudo or CUDA are left out. This checks the install and the results, never the speed.
"""

import json
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from tests.release.format_1 import BUNDLES, FIXTURES, assert_same_events, expected

REPOSITORY = Path(__file__).parents[2]
JETPACK_PIP, JETPACK_PACKAGING = "pip==22.0.2", "packaging==21.3"
JETPACK_MARKERS = {"sys_platform": "linux", "platform_machine": "aarch64", "python_version": "3.10"}


def guide_steps():
    """The commands of the guide's first Jetson step that can run with no Jetson."""
    page = (REPOSITORY / "docs" / "deployment.md").read_text()
    lines = re.search(r"(?s)## Jetson.*?```sh\n(.*?)```", page)[1].strip().splitlines()
    return [line.strip() for line in lines if not re.search("sudo|cuda", line)]


def jetpack_requirements():
    """rfcrate's dependencies as JetPack 6 sees them, whatever this Python's version."""
    import tomllib
    from packaging.requirements import Requirement

    project = tomllib.loads((REPOSITORY / "pyproject.toml").read_text())["project"]
    wanted = map(Requirement, project["dependencies"])
    applying = [each for each in wanted if not each.marker or each.marker.evaluate(JETPACK_MARKERS)]
    return [f"{each.name}{each.specifier}" for each in applying]


def run(*command, **options):
    return subprocess.run(list(map(str, command)), check=True, text=True, **options).stdout


def unpack_debian(packages, architecture, folder):
    """Unpacks the packages and all that they need. apt keeps its state in the folder too."""
    state = folder / "apt"
    for name in ("lists", "archives"):
        (state / name / "partial").mkdir(parents=True)
    (state / "status").touch()
    settings = {
        "APT::Architecture": architecture,
        "APT::Architectures": architecture,
        "Dir::State": state,
        "Dir::State::status": state / "status",
        "Dir::Cache": state,
    }
    apt = ["apt-get", "-qq", *(f"-o{name}={value}" for name, value in settings.items())]
    run(*apt, "update")
    run(*apt, "install", "--download-only", "--no-install-recommends", *packages)
    for package in (state / "archives").glob("*.deb"):
        run("dpkg-deb", "--extract", package, folder)


def emulated_python(scratch):
    """Makes `python3` a script that starts qemu, so that Python's own children start it too."""
    root, qemu = scratch / "arm64", scratch / "qemu"
    unpack_debian(["python3-venv", "libstdc++6"], "arm64", root)
    host = run("dpkg", "--print-architecture", stdout=subprocess.PIPE).strip()
    unpack_debian(["qemu-user-static"], host, qemu)
    python = root / "usr/bin/python3"
    emulator = [qemu / "usr/bin/qemu-aarch64-static", "-cpu", "cortex-a76", "-L", root]
    script = f'exec {shlex.join(map(str, emulator))} -0 "$0" {shlex.quote(str(python.resolve()))}'
    python.unlink()
    python.write_text(f'#!/bin/sh\n{script} "$@"\n')
    python.chmod(0o755)
    system_packages = root / "usr/lib/python3/dist-packages"
    run(sys.executable, "-m", "pip", "install", "-q", "-t", system_packages, JETPACK_PACKAGING)
    return python


def install(python, scratch):
    (constraints := scratch / "constraints.txt").write_text("\n".join(jetpack_requirements()))
    make_venv, activate, *installs = guide_steps()
    steps = [make_venv, activate, f"pip install {JETPACK_PIP}", *installs]
    script = "\n".join(steps).replace("/opt/rfcrate", shlex.quote(str(scratch)))
    script = script.replace("python3 ", f"{shlex.quote(str(python))} ")
    # Compiling every module to byte code would take most of the time. To pip, 0 turns that off.
    settings = {"PIP_CONSTRAINT": str(constraints), "PIP_NO_COMPILE": "0"}
    settings["CC"] = "aarch64-linux-gnu-gcc"  # if it is missing, the native back end is left out
    run("sh", "-exc", script, cwd=REPOSITORY, env=os.environ | settings)
    return scratch / "venv/bin/rfcrate"


def main():
    os.environ.pop("PYTHONPATH", None)
    with TemporaryDirectory() as folder:
        rfcrate = install(emulated_python(Path(folder)), Path(folder))
        for name in BUNDLES:
            replay = ["run", FIXTURES / name, "--source", FIXTURES / "session.dat"]
            lines = run(rfcrate, *replay, "--backend", "onnxruntime", stdout=subprocess.PIPE)
            events = [json.loads(line) for line in lines.splitlines()]
            assert_same_events(events, expected()[name]["events"])
            print(f"{name}: {len(events)} events, the same as on x86", flush=True)


if __name__ == "__main__":
    main()
