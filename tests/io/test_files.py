import errno
from pathlib import Path

import pytest

from rfcrate.errors import InputError
from rfcrate.io.console import printable
from rfcrate.io.files import atomic_file, atomic_folder, warn_of_other_ending, write_atomic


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
