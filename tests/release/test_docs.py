"""Every page against the product. test_walk_throughs.py runs the marked blocks as well."""

import ast
import re
from importlib import import_module
from urllib.parse import unquote, urlsplit

import pytest
import yaml

from rfcrate.recipe import load_recipe, shipped_recipes
from tests.release.pages import (
    PAGES,
    ROOT,
    SHELLS,
    WALK_THROUGH,
    Page,
    commands,
    parse,
    rfcrate_arguments,
)

each_page = pytest.mark.parametrize("page", PAGES, ids=str)


def check_command(words):
    if (arguments := rfcrate_arguments(words)) is not None:
        values = parse(arguments)
        recipe = values.get("config") or "wifi-gesture"
        if "settings" in values and not recipe.endswith(".yaml"):
            load_recipe(recipe, values["size"], values["settings"] or ())
    elif words[0] in ("python", "pytest"):
        ours = [word for word in words if re.match(r"(benchmarks|examples|tests)/", word)]
        scripts = ours[:1] if words[0] == "python" else ours
        assert [each for each in scripts if not (ROOT / each.partition("::")[0]).exists()] == []
    elif words[0] == "make":
        targets = re.findall(r"(?m)^([\w-]+):", (ROOT / "Makefile").read_text())
        assert {word for word in words[1:] if re.fullmatch(r"\w[\w-]*", word)} <= set(targets)


def check_imports(code):
    for node in ast.walk(ast.parse(code)):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("rfcrate"):
            assert all(hasattr(import_module(node.module), each.name) for each in node.names)


def broken_links(page):
    for link in page.links:
        parts = urlsplit(link)
        if parts.scheme:
            continue
        target = (page.path.parent / unquote(parts.path)).resolve() if parts.path else page.path
        anchor = unquote(parts.fragment)
        if not target.exists() or (anchor and anchor not in Page(target).anchors):
            yield link


@each_page
def test_every_block_is_one_that_the_product_takes(page):
    for block in page.blocks:
        assert block.language in (*SHELLS, "python", "yaml", "json", "csv", "ini", "text")
        if block.language in SHELLS:
            for words in commands(block.code):
                check_command(words)
        elif block.language == "python":
            check_imports(block.code)
        elif block.language == "yaml":
            yaml.safe_load(block.code)


@each_page
def test_links_and_anchors_resolve(page):
    assert list(broken_links(page)) == []


@each_page
def test_no_placeholder_or_stray_mark_is_left(page):
    assert re.findall(r"(?m)^[A-Z_]{4,}$|\bTODO\b|\bTBD\b|@[A-Z\d]+@", page.text) == []
    marks = re.findall(rf"(?m)^ *{WALK_THROUGH}$(\s*```)?", page.text)
    assert all(marks), "a walk-through's mark must stand just above its block"


def test_the_readme_lists_every_page():
    links = {urlsplit(link).path for link in Page(ROOT / "README.md").links}
    assert {str(page) for page in PAGES if page.path.parent.name == "docs"} - links == set()


def test_every_shipped_recipe_is_named():
    text = "".join(page.text for page in PAGES)
    assert [name for name in shipped_recipes() if f"`{name}`" not in text] == []


def test_the_map_of_the_paper_names_real_code():
    for path, names in re.findall(
        r"`([\w/]+)\.py`: ((?:`\w+`,? ?)+)", Page(ROOT / "docs/paper.md").text
    ):
        module = import_module(f"rfcrate.{path.replace('/', '.')}")
        assert [name for name in re.findall(r"\w+", names) if not hasattr(module, name)] == []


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
    assert list(broken_links(Page(path))) == ["page.md#d", "e.png"]
