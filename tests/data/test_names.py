import pytest

from rfcrate.data import ValidationCut, read_data_set


def data_set(folder, *people_and_rooms):
    folder.mkdir()
    rows = ["path,label,user,room"]
    for number, (user, room) in enumerate(people_and_rooms):
        (folder / f"{number}.dat").touch()
        rows.append(f"{number}.dat,push,{user},{room}")
    (folder / "manifest.csv").write_text("\n".join(rows))
    return folder


@pytest.fixture
def two_days(tmp_path):
    first = data_set(tmp_path / "monday", ("anna lee", "lab"), ("Bo", "LAB "), ("", "hall"))
    second = data_set(tmp_path / "friday", ("Anna  Lee", "Lab"), (" AnnaLee", ""), ("Bob", "hall"))
    return [first, second]


def test_names_that_differ_in_case_or_spaces_are_one_and_that_is_said_once(two_days, capsys):
    entries = read_data_set(two_days)
    assert {entry.user for entry in entries} == {"Anna  Lee", "Bo", "Bob", None}
    assert {entry.room for entry in entries} == {"LAB", "hall", None}
    people, rooms = capsys.readouterr().err.splitlines()
    assert people.endswith("one person: 'Anna  Lee' and 'AnnaLee' and 'anna lee'")
    assert rooms.endswith("one room: 'LAB' and 'Lab' and 'lab'")
    assert set(read_data_set(two_days[::-1])) == set(entries)


def test_different_names_get_no_warning(tmp_path, capsys):
    read_data_set([data_set(tmp_path / "takes", ("Bo", "lab 1"), ("Bob", "lab 2"))])
    assert capsys.readouterr().err == ""


@pytest.mark.parametrize("stored", ["anna lee", "Anna  Lee"])
def test_a_stored_cut_holds_the_person_out_under_any_spelling(two_days, stored):
    _, validation = ValidationCut(users=(stored,)).apply(read_data_set(two_days))
    assert [entry.user for entry in validation] == ["Anna  Lee"] * 3
