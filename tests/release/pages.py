"""The Markdown pages, their links and code blocks, and the commands in those."""

import itertools
import re
import shlex
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from markdown_it import MarkdownIt

from rfcrate.recipe import load_recipe
from tests.support.commands import verbs

ROOT = Path(__file__).parents[2]
WALK_THROUGH = "<!-- walk-through -->"
SHELLS = ("sh", "bash", "shell")


@dataclass(frozen=True)
class Block:
    language: str
    code: str
    is_walk_through: bool


@dataclass(frozen=True)
class Page:
    path: Path

    def __str__(self):
        return self.path.relative_to(ROOT).as_posix()

    @cached_property
    def text(self):
        return self.path.read_text(encoding="utf-8")

    @cached_property
    def blocks(self):
        """A walk-through is a block with the mark just above it, or any block of the README."""
        return [
            Block(token.info, token.content, self.path == ROOT / "README.md" or _is_mark(before))
            for before, token in itertools.pairwise(self._tokens)
            if token.type == "fence"
        ]

    @property
    def links(self):
        spans = [span for token in self._tokens for span in token.children or ()]
        return [span.attrs[key] for span in spans for key in ("href", "src") if key in span.attrs]

    @property
    def anchors(self):
        """As GitHub makes them, which numbers a heading that repeats."""
        slugs = [
            re.sub(r"[^\w -]", "", _plain_text(token).lower()).replace(" ", "-")
            for before, token in itertools.pairwise(self._tokens)
            if before.type == "heading_open"
        ]
        return {*slugs, *(f"{slug}-{n}" for slug in slugs for n in range(1, slugs.count(slug)))}

    @cached_property
    def _tokens(self):
        return MarkdownIt().enable("table").parse(self.text)


def _is_mark(token):
    return token.type == "html_block" and token.content.strip() == WALK_THROUGH


def _plain_text(token):
    return "".join(span.content for span in token.children if span.type != "html_inline")


PAGES = [Page(path) for pattern in ("*.md", "[!.]*/*.md") for path in sorted(ROOT.glob(pattern))]


def commands(code):
    """The words of each simple command in shell `code`, less redirections and NAME=value."""
    for line in code.replace("\\\n", " ").splitlines():
        lexer = shlex.shlex(line, posix=True, punctuation_chars=True)
        lexer.whitespace_split = True
        for is_operator, group in itertools.groupby(lexer, {"|", "&&", ";", "&"}.__contains__):
            words = itertools.dropwhile(re.compile(r"[A-Z_]+=").match, group)
            words = list(itertools.takewhile(lambda word: word[0] not in "<>", words))
            if words and not is_operator:
                yield words


def rfcrate_arguments(words):
    """What follows `rfcrate`, however it is started; None for another program."""
    program = Path(words[0]).name
    if program in ("rfcrate", "rfcrate-export"):
        return ["export"] * (program == "rfcrate-export") + words[1:]
    if ("-m", "rfcrate") in itertools.pairwise(words):
        return words[words.index("rfcrate") + 1 :]
    return None


def parse(arguments):
    """The values that the real command line makes of `arguments`. Nothing is run."""
    verb, *rest = arguments
    if verb in ("--help", "--version"):
        return {}
    command = verbs()[verb]
    return {} if "--help" in rest else command.make_context(verb, rest).params


def check_command(words):
    """Fails on a verb, flag, setting, script or make target that does not exist."""
    if (arguments := rfcrate_arguments(words)) is not None:
        values = parse(arguments)
        recipe = values.get("config") or "wifi-gesture"
        if "settings" in values and not recipe.endswith(".yaml"):
            load_recipe(recipe, values["size"], values["settings"] or ())
    elif words[0] in ("python", "pytest"):
        ours = [word for word in words if re.match(r"(benchmarks|examples|tests)/", word)]
        scripts = ours[:1] if words[0] == "python" else ours
        for script in scripts:
            assert (ROOT / script.partition("::")[0]).exists(), f"there is no {script}"
    elif words[0] == "make":
        targets = re.findall(r"(?m)^([\w-]+):", (ROOT / "Makefile").read_text())
        for word in words[1:]:
            is_target = re.fullmatch(r"\w[\w-]*", word)
            assert not is_target or word in targets, f"the Makefile has no target {word}"
