"""The plain install: the wheel, in an environment that holds nothing but what it depends on."""

import json
import os
import shutil
import subprocess
import sys
import sysconfig
import venv
import zipfile
from importlib.metadata import distribution, distributions
from pathlib import Path

import pytest
from packaging.requirements import Requirement

from rfcrate_runtime.backends.native.build import library_name
from tests.release.format_1 import FIXTURES, assert_same_events, expected
from tests.release.pages import ROOT

PACKAGES = [ROOT / "rfcrate", *ROOT.glob("*/rfcrate_*")]
HAS_COMPILER = shutil.which("cc") is not None


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    """Built from the source archive, as installers do, so that a file missing from that shows."""
    folder = tmp_path_factory.mktemp("dist")
    build = [sys.executable, "-m", "hatchling", "build", "--target=sdist", "--directory", folder]
    subprocess.run(build, cwd=ROOT, check=True)
    pip("wheel", "--no-build-isolation", "--wheel-dir", folder, *folder.glob("*.tar.gz"))
    return next(folder.glob("*.whl"))


@pytest.fixture(scope="module")
def installed(wheel, tmp_path_factory):
    """Runs a program of that environment, outside the checkout."""
    home = tmp_path_factory.mktemp("plain")
    venv.create(home, symlinks=True)
    pip("install", "--no-compile", wheel, python=home / "bin/python")
    site = Path(sysconfig.get_path("purelib", vars={"base": home}))
    for needed in dependencies(*distributions(path=[str(site)])):
        for name in {path.parts[0] for path in needed.files} - {"..", "__pycache__"}:
            if not (site / name).exists():
                (site / name).symlink_to(needed.locate_file(name))

    def run(program, *arguments):
        command, environment = [home / "bin" / program, *arguments], os.environ | {"PYTHONPATH": ""}
        return subprocess.run(command, cwd=home, env=environment, capture_output=True, text=True)

    return run


def pip(verb, *arguments, python=None):
    target = ["--python", python] if python else []
    options = ["--quiet", "--no-deps", "--no-index", "--no-cache-dir"]
    subprocess.run([sys.executable, "-m", "pip", *target, verb, *options, *arguments], check=True)


def dependencies(package):
    for requirement in map(Requirement, package.requires or ()):
        if not requirement.marker or requirement.marker.evaluate({"extra": ""}):
            yield (needed := distribution(requirement.name))
            yield from dependencies(needed)


def test_it_holds_every_file_of_the_five_packages_and_no_other(wheel):
    sources = {
        path.relative_to(package.parent).as_posix()
        for package in PACKAGES
        for path in package.rglob("[!.]*")
        if path.is_file() and "__pycache__" not in path.parts and path.suffix != ".so"
    }
    if HAS_COMPILER:
        sources.add(f"rfcrate_runtime/backends/native/{library_name()}")
        assert not wheel.name.endswith("-any.whl")
    assert len(PACKAGES) == 5
    assert {Path(name).suffix for name in sources} >= {".yaml", ".html", ".css", ".typed"}
    with zipfile.ZipFile(wheel) as archive:
        assert {name for name in archive.namelist() if ".dist-info/" not in name} == sources


def test_it_runs_a_bundle_with_no_torch(installed):
    assert "No module named 'torch'" in installed("python", "-c", "import torch").stderr
    result = installed(
        "rfcrate", "run", FIXTURES / "int8.rfc", "--source", FIXTURES / "session.dat"
    )
    assert result.returncode == 0, result.stderr
    events = [json.loads(line) for line in result.stdout.splitlines()]
    assert_same_events(events, expected()["int8.rfc"]["events"])
    assert f"int8 on {'native' if HAS_COMPILER else 'onnxruntime'}" in result.stderr


def test_it_builds_with_no_compiler(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "--target=wheel", "--directory", tmp_path]
    environment = os.environ | {"CC": "no-such-compiler"}
    done = subprocess.run(build, cwd=ROOT, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "native back end is left out" in done.stderr
    (wheel,) = tmp_path.glob("*-py3-none-any.whl")
    with zipfile.ZipFile(wheel) as archive:
        assert not [name for name in archive.namelist() if name.endswith(".so")]


def test_it_finds_its_profiles_and_templates(installed):
    result = installed(
        "rfcrate-export", FIXTURES / "int8.rfc", "--device", "orin-nano", "--out", "x.rfc"
    )
    assert "Jetson Orin Nano" in result.stderr
    result = installed(
        "rfcrate", "calibrate", "--merge", FIXTURES / "report.json", "--out", "again"
    )
    assert result.returncode == 0, result.stderr


@pytest.mark.parametrize(
    "arguments",
    [["demo"], ["export", FIXTURES / "run", "--out", "new.rfc"]],
    ids=["demo", "export"],
)
def test_a_verb_that_needs_more_names_the_extra(installed, arguments):
    result = installed("rfcrate", *arguments)
    assert (result.returncode, result.stdout) == (2, "")
    assert "[train]" in result.stderr
