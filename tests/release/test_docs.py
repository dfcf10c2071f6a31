"""Every page against the product. test_walk_throughs.py runs the marked blocks as well."""

import ast
import re
from importlib import import_module
from urllib.parse import unquote, urlsplit

import pytest
import yaml

from rfcrate.recipe import shipped_recipes
from tests.release.pages import (
    PAGES,
    ROOT,
    SHELLS,
    WALK_THROUGH,
    Page,
    check_command,
    commands,
)

each_page = pytest.mark.parametrize("page", PAGES, ids=str)
README = Page(ROOT / "README.md")
SOURCE_FOLDERS = (
    "rfcrate",
    "export",
    "runtime",
    "devices",
    "calibration",
    "benchmarks",
    "examples",
)


def check_imports(code):
    for node in ast.walk(ast.parse(code)):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("rfcrate"):
            assert all(hasattr(import_module(node.module), each.name) for each in node.names)


def resolves(link, page):
    parts = urlsplit(link)
    if parts.scheme:
        return True
    target = (page.path.parent / unquote(parts.path)).resolve() if parts.path else page.path
    anchor = unquote(parts.fragment)
    return target.exists() and (not anchor or anchor in Page(target).anchors)


def broken_links(page):
    return [link for link in page.links if not resolves(link, page)]


def test_the_pages_and_their_contents_are_found():
    """The tests of each page would pass if it seemed to hold nothing."""
    assert {"README.md", "CONTRIBUTING.md", "docs/quickstart.md"} <= set(map(str, PAGES))
    for page in PAGES:
        fences = re.findall(r"(?m)^ *```\w+$", page.text)
        assert len(page.blocks) == len(fences), page
        assert len(page.links) == page.text.count("]("), page
        for block in page.blocks:
            assert block.language not in SHELLS or list(commands(block.code)), page


@each_page
def test_every_block_is_one_that_the_product_takes(page):
    for block in page.blocks:
        assert block.language in (*SHELLS, "python", "yaml", "json", "csv", "mermaid", "text")
        if block.language in SHELLS:
            for words in commands(block.code):
                check_command(words)
        elif block.language == "python":
            check_imports(block.code)
        elif block.language == "yaml":
            yaml.safe_load(block.code)


@each_page
def test_links_and_anchors_resolve(page):
    assert broken_links(page) == []


@each_page
def test_no_placeholder_or_stray_mark_is_left(page):
    assert re.findall(r"(?m)^[A-Z_]{4,}$|\bTODO\b|\bTBD\b|@[A-Z\d]+@", page.text) == []
    marks = re.findall(rf"(?m)^ *{WALK_THROUGH}$(\s*```)?", page.text)
    assert all(marks), "a walk-through's mark must stand just above its block"


def test_the_readme_lists_every_page():
    links = {urlsplit(link).path for link in README.links}
    listed = {link for link in links if re.fullmatch(r"docs/.*\.md", link)}
    assert listed == {str(page) for page in PAGES if page.path.parent.name == "docs"}


def test_every_shipped_recipe_is_named():
    text = "".join(page.text for page in PAGES)
    assert "wifi-gesture" in shipped_recipes()
    assert [name for name in shipped_recipes() if f"`{name}`" not in text] == []


def test_the_map_of_the_paper_names_real_code():
    text = Page(ROOT / "docs/model.md").text
    table = text.partition("| Paper | Code |\n|---|---|\n")[2].partition("\n\n")[0]
    cells = [row.split(" | ")[-1].removesuffix(" |") for row in table.splitlines()]
    assert len(cells) >= 10
    for entry in "; ".join(cells).split("; "):
        match = re.fullmatch(r"`([\w/]+)\.py`: (`\w+`(?:, `\w+`)*)", entry)
        assert match, f"{entry} is not a file and the names in it"
        module = import_module(f"rfcrate.{match[1].replace('/', '.')}")
        assert [name for name in re.findall(r"\w+", match[2]) if not hasattr(module, name)] == []


def test_the_paths_that_pages_name_exist():
    """A path ends in a slash or a suffix, unlike an MQTT topic."""
    pattern = rf"`((?:{'|'.join(SOURCE_FOLDERS)}|tests)/(?:[\w./-]*(?:/|\.\w+))?)`"
    paths = {path for page in PAGES for path in re.findall(pattern, page.text)}
    assert {"rfcrate/capture/wifi/", "benchmarks/soak.py"} <= paths
    assert {path for path in paths if not (ROOT / path).exists()} == set()


def test_the_pages_that_the_code_names_exist():
    named = {
        (path.relative_to(ROOT).as_posix(), link)
        for folder in (*SOURCE_FOLDERS, "tests")
        for path in (ROOT / folder).rglob("*")
        if path.suffix in (".py", ".yaml", ".html", ".service")
        for link in re.findall(r"docs/[\w-]+\.md(?:#[\w-]+)?", path.read_text(encoding="utf-8"))
    }
    assert ("examples/rfcrate.service", "docs/deployment.md") in named
    assert {(path, link) for path, link in named if not resolves(link, README)} == set()


@pytest.mark.parametrize(
    ("line", "complaint"),
    [
        ("rfcrate fly", "fly"),
        ("rfcrate run wave.rfc", "source"),
        ("cat x | A=1 rfcrate run wave.rfc --source - --fast > out", "--fast"),
        ("cd x && rfcrate-export --engine int4", "int4"),
        ("torchrun -m rfcrate train --data x \\\n training.epoch=3", "epoch"),
        ("python benchmarks/nothing.py", "nothing"),
        ("make nothing", "nothing"),
    ],
)
def test_a_wrong_command_is_caught(line, complaint):
    with pytest.raises(Exception, match=complaint):
        for words in commands(line):
            check_command(words)


def test_a_broken_link_is_caught(tmp_path):
    path = tmp_path / "page.md"
    path.write_text("# A `b`, c\n\n[1](#a-b-c) [2](page.md#d) ![3](e.png) [4](https://example.org)")
    assert broken_links(Page(path)) == ["page.md#d", "e.png"]


@pytest.mark.parametrize(
    "code", ["from rfcrate_runtime import Nothing", "from rfcrate.no import x"]
)
def test_a_wrong_import_is_caught(code):
    with pytest.raises((AssertionError, ModuleNotFoundError)):
        check_imports(code)
