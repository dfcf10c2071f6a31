"""Validated settings: recipes, device profiles and bundle manifests all go through here."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import Any, TypeVar, get_args

import yaml
from pydantic import BaseModel, ConfigDict, ValidationError

from rfcrate.errors import InputError, suggest
from rfcrate.io.files import read_text

MAX_YAML_BYTES = 2**20
MAX_YAML_DEPTH = 32
MAX_YAML_VALUES = 200_000  # counted with every alias expanded, as are the characters
MAX_YAML_CHARACTERS = 4 * MAX_YAML_BYTES
_NO_ALIASES = "Write it out without nested aliases."


class Settings(BaseModel):
    """Immutable, finite, and strict about names, so that a misspelt key cannot pass unnoticed."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)


SettingsType = TypeVar("SettingsType", bound=Settings)


def validate(kind: type[SettingsType], values: object, source: object) -> SettingsType:
    """`values` as a `kind`, or an InputError about the first thing that is wrong in `source`."""
    try:
        return kind.model_validate(values)
    except ValidationError as error:
        problem = min(error.errors(), key=lambda each: each["type"] != "extra_forbidden")
    steps, models = _follow(kind, problem["loc"])
    key = ".".join(steps)
    if problem["type"] == "extra_forbidden":
        raise InputError(source, f"unknown key '{key}'", _suggest_key(steps, models))
    if problem["type"] in ("union_tag_invalid", "union_tag_not_found"):
        tag = problem["ctx"].get("tag")
        cause = f"'{key}.kind' is '{tag}'" if tag else f"the key '{key}.kind' is missing"
        raise InputError(source, cause, suggest(tag or "", map(str, map(_tag, models))))
    if problem["type"] == "missing":
        own = [name for model in models for name in model.model_fields]
        is_section = len(models) == 1 and steps[-1] not in own
        fix = f"Add it. It takes the keys {', '.join(own)}." if is_section else "Add it."
        raise InputError(source, f"the key '{key}' is missing", fix)
    reason = problem["msg"].removeprefix("Value error, ")
    found = "" if isinstance(problem["input"], dict) else f" is {problem['input']!r:.60}"
    cause = f"'{key}'{found}: {reason[0].lower()}{reason[1:]}" if key else reason
    has_comma = problem["type"].endswith("_parsing") and "," in str(problem["input"])
    fix = "Use a decimal point, and no thousands separator." if has_comma else "Correct that value."
    raise InputError(source, cause, fix)


def _suggest_key(steps: list[str], models: list[type[BaseModel]]) -> str:
    """A key of that very name one level down, as for `epochs`, or else one that is spelt alike."""
    fields = {name: field for model in models for name, field in model.model_fields.items()}
    deeper = [
        "'" + ".".join([*steps[:-1], name, steps[-1]]) + "'"
        for name, field in fields.items()
        if any(steps[-1] in model.model_fields for model in _models_in(field.annotation))
    ]
    return f"Did you mean {' or '.join(deeper)}?" if deeper else suggest(steps[-1], sorted(fields))


def _follow(
    kind: type[BaseModel], location: tuple[int | str, ...]
) -> tuple[list[str], list[type[BaseModel]]]:
    """The keys that lead to `location`, without the tags of unions, and the models met there."""
    steps, kinds = [], [kind]
    for step in map(str, location):
        if len(kinds) > 1 and (tagged := [each for each in kinds if _tag(each) == step]):
            kinds = tagged
            continue
        steps.append(step)
        fields = [each.model_fields[step] for each in kinds if step in each.model_fields]
        kinds = [model for field in fields for model in _models_in(field.annotation)] or kinds
    return steps, kinds


def _tag(kind: type[BaseModel]) -> object:
    return getattr(kind.model_fields.get("kind"), "default", None)


def _models_in(annotation: object) -> Iterator[type[BaseModel]]:
    if arguments := get_args(annotation):
        for argument in arguments:
            yield from _models_in(argument)
    elif isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation


def read_yaml(path: Path, last_key_wins: bool = False) -> dict[str, Any]:
    values = parse_yaml(read_text(path, MAX_YAML_BYTES), path, last_key_wins)
    if not isinstance(values, dict):
        raise InputError(path, "holds no 'key: value' lines", "Check that it is the right file.")
    return values


def parse_yaml(text: str, source: object, last_key_wins: bool = False) -> Any:
    """Every scalar but null stays text until `validate` gives it the type of its field.

    YAML's own guesses would turn a class named `no` into False and leave `1e-4` a string.
    """
    root = _compose(text, source)
    values = characters = 0

    def plain(node: yaml.Node, depth: int) -> Any:
        nonlocal values, characters
        values += 1
        characters += len(node.value) if isinstance(node, yaml.ScalarNode) else 0
        if depth > MAX_YAML_DEPTH:
            raise _too_deep(source)
        if values > MAX_YAML_VALUES or characters > MAX_YAML_CHARACTERS:
            limits = f"{MAX_YAML_VALUES:,} values or {MAX_YAML_CHARACTERS:,} characters"
            raise InputError(source, f"expands to over {limits}", _NO_ALIASES)
        if isinstance(node, yaml.ScalarNode):
            is_null = node.style is None and node.value in ("", "~", "null", "Null", "NULL")
            return None if is_null else node.value
        if isinstance(node, yaml.SequenceNode):
            return [plain(item, depth + 1) for item in node.value]
        mapping: dict[str, Any] = {}
        for key_node, value in node.value:
            key = str(plain(key_node, depth + 1))
            if key in mapping and not last_key_wins:
                cause = f"line {key_node.start_mark.line + 1} repeats the key '{key}'"
                raise InputError(source, cause, "Keep one of the two.")
            mapping[key] = plain(value, depth + 1)
        return mapping

    return None if root is None else plain(root, 0)


def _compose(text: str, source: object) -> yaml.Node | None:
    try:
        return yaml.compose(text.replace("\N{NO-BREAK SPACE}", " "), yaml.BaseLoader)
    except RecursionError:
        raise _too_deep(source) from None
    except (yaml.YAMLError, ValueError, OverflowError) as error:  # the last two: "\UFFFFFFFF"
        mark = getattr(error, "problem_mark", None)
        place = f"line {mark.line + 1}" if mark else "it"
        problem = getattr(error, "problem", "it has characters that are not text")
        raise InputError(source, f"{place} is not valid YAML ({problem})", _fix(problem)) from None


def _fix(problem: str) -> str:
    if "'\\t'" in problem:
        return "Use spaces in place of tabs."
    return "Use / in paths, or single quotes." if "escape" in problem else "Correct it."


def _too_deep(source: object) -> InputError:
    return InputError(source, f"nests over {MAX_YAML_DEPTH} deep", _NO_ALIASES)


def to_yaml(settings: Settings) -> str:
    values = settings.model_dump(mode="json")
    return yaml.safe_dump(values, sort_keys=False, allow_unicode=True, default_flow_style=None)
