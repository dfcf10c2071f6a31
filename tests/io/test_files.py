import errno
import json
import os
from contextlib import nullcontext
from pathlib import Path

import pytest

from rfcrate.errors import InputError
from rfcrate.io.console import printable
from rfcrate.io.files import (
    atomic_file,
    atomic_folder,
    cache_folder,
    parse_json,
    parse_versioned_json,
    read_bytes,
    read_text,
    warn_of_other_ending,
    write_atomic,
)


def test_a_full_disk_leaves_the_earlier_file_and_nothing_else(tmp_path):
    write_atomic(tmp_path / "a", "earlier")
    with pytest.raises(InputError, match="No space"), atomic_file(tmp_path / "a") as file:
        file.write(b"half")
        raise OSError(errno.ENOSPC, "No space left on device")
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("a", "earlier")]


def test_a_folder_is_replaced_whole_or_not_at_all(tmp_path):
    marker = tmp_path / "out" / "marker"
    write_atomic(marker, "earlier")
    with pytest.raises(KeyboardInterrupt), atomic_folder(marker.parent, "marker") as draft:
        (draft / "marker").write_text("half")
        raise KeyboardInterrupt
    assert marker.read_text() == "earlier"
    with atomic_folder(marker.parent, "marker") as draft:
        (draft / "marker").write_text("later")
    assert marker.read_text() == "later"
    assert list(tmp_path.iterdir()) == [marker.parent]


def test_the_earlier_folder_comes_back_if_the_swap_is_interrupted(tmp_path, monkeypatch):
    marker, rename = tmp_path / "out" / "marker", Path.rename
    write_atomic(marker, "earlier")

    def interrupted(source, target):
        if source == draft:
            raise KeyboardInterrupt
        return rename(source, target)

    monkeypatch.setattr(Path, "rename", interrupted)
    with pytest.raises(KeyboardInterrupt), atomic_folder(marker.parent, "marker") as draft:
        (draft / "marker").write_text("later")
    assert marker.read_text() == "earlier"


def test_a_killed_writers_draft_is_removed_and_a_living_ones_is_not(tmp_path):
    out = tmp_path / "out [1]"
    write_atomic(tmp_path / ".out [1].0123abcd.part" / "large", "left by a kill")
    with atomic_folder(out, "marker") as first:
        assert list(tmp_path.iterdir()) == [first]
        (first / "marker").write_text("first")
        with atomic_folder(out, "marker") as second:
            (second / "marker").write_text("second")
    assert (list(tmp_path.iterdir()), (out / "marker").read_text()) == ([out], "first")


def test_an_error_inside_a_draft_names_the_result(tmp_path):
    with pytest.raises(InputError) as caught, atomic_folder(tmp_path / "out", "marker") as draft:
        (draft / "file").touch()
        write_atomic(draft / "file" / "below", "")
    assert caught.value.subject == str(tmp_path / "out" / "file" / "below")


def test_a_folder_of_another_kind_is_never_replaced(tmp_path):
    (tmp_path / "thesis.tex").touch()
    with pytest.raises(InputError, match="will not be replaced"), atomic_folder(tmp_path, "marker"):
        pass


def test_terminal_escapes_in_a_name_are_spelt_out():
    assert printable("[red]wäve\x1b[2J") == "[red]wäve\\x1b[2J"


@pytest.mark.parametrize(
    ("name", "warns"),
    [("a.csv", True), ("a.npy", True), ("a.npz", False), ("a.NPZ", False), ("a-v1.2", False)],
)
def test_a_name_that_promises_another_format_is_warned_of(name, warns, tmp_path, capsys):
    warn_of_other_ending(tmp_path / name, ".npz", "arrays")
    assert ("but arrays (.npz)" in capsys.readouterr().err) == warns


def test_a_file_is_read_whole_up_to_the_limit(tmp_path):
    data = bytes(range(256)) * 1000
    write_atomic(tmp_path / "a", data)
    assert read_bytes(tmp_path / "a", len(data)) == data
    with pytest.raises(InputError, match="larger than the limit"):
        read_bytes(tmp_path / "a", len(data) - 1)
    for path, message in [(tmp_path / "b", "no such file"), (tmp_path, "a folder")]:
        with pytest.raises(InputError, match=message):
            read_bytes(path, 10)


@pytest.mark.skipif(not Path("/dev/fd").is_dir(), reason="a pipe has no path here")
@pytest.mark.parametrize("limit_bytes", [4, 5])
def test_a_pipe_states_no_size_and_has_the_same_limit(limit_bytes):
    reading, writing = os.pipe()
    os.write(writing, b"12345")
    os.close(writing)
    refusal = pytest.raises(InputError, match="larger") if limit_bytes < 5 else nullcontext()
    with os.fdopen(reading, "rb"), refusal:
        assert read_bytes(Path(f"/dev/fd/{reading}"), limit_bytes) == b"12345"


def test_json_may_nest_up_to_the_limit():
    text = "[" * 31 + '{"a": 1.5}' + "]" * 31
    assert json.dumps(parse_json(text)) == text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"a": [NaN]}', "NaN"),
        ("[1e999]", "infinity"),
        ("[" * 33 + "1" + "]" * 33, "nests"),
        ("[" * 100_000, "nests"),
        ('{"\\ud800": 1}', "surrogate"),
        ('{"a": ', "Expecting"),
    ],
    ids=range(6),
)
def test_json_that_could_not_be_written_again_is_refused(text, message):
    with pytest.raises(ValueError, match=message):
        parse_json(text)


def test_a_stored_file_needs_a_version_that_is_known():
    def parsed(text):
        return parse_versioned_json(text, Path("run.json"), "a run", 2, "Train again.")

    for version in (1, 2):
        assert parsed(f'{{"format_version": {version}}}') == {"format_version": version}
    with pytest.raises(InputError, match=r"format 3.*up to format 2.*Upgrade"):
        parsed('{"format_version": 3}')
    bad_versions = [f'{{"format_version": {each}}}' for each in ("0", "true", "1.0", '"1"')]
    for text in ["{", "[1]", "{}", *bad_versions]:
        with pytest.raises(InputError, match=r"run\.json: is damaged, or is not a run.*Train"):
            parsed(text)


def test_the_cache_is_where_the_environment_says(monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", "caches")
    monkeypatch.setenv("RFCRATE_CACHE", "own")
    assert cache_folder() == Path("own")
    monkeypatch.setenv("RFCRATE_CACHE", "")
    assert cache_folder() == Path("caches/rfcrate")
    monkeypatch.setenv("XDG_CACHE_HOME", "")
    assert cache_folder() == Path.home() / ".cache" / "rfcrate"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be"])
@pytest.mark.parametrize("mark", ["", "\ufeff"])
def test_text_is_read_with_or_without_a_byte_order_mark(tmp_path, encoding, mark):
    write_atomic(tmp_path / "a", f"{mark}path,label\na,wäve\n".encode(encoding))
    assert read_text(tmp_path / "a", 100) == "path,label\na,wäve\n"
