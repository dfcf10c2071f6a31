from collections import Counter
from pathlib import Path

import pytest

from rfcrate.data import Entry, ValidationCut, select_split
from rfcrate.errors import InputError


def takes(users, labels="ab", split=None, folder="data"):
    return [
        Entry(Path(folder, label, f"{user}-{take}"), label, user=user, split=split)
        for user in users
        for label in labels
        for take in range(5)
    ]


def cut(entries):
    return ValidationCut.by_person(entries, 0.2, seed=0).apply(entries)


def test_a_whole_person_is_held_out_and_test_rows_are_in_neither_part():
    train, validation = cut(takes("xyz", split="train") + takes(["zz"], split="test"))
    assert {entry.user for entry in train} == {"x", "y"}
    assert {entry.user for entry in validation} == {"z"}


@pytest.mark.parametrize("entries", [takes("x"), takes([None]), takes("x", "a") + takes("y", "b")])
def test_a_share_of_each_class_is_held_out_where_no_person_can_be(entries):
    train, validation = cut(entries)
    assert Counter(entry.label for entry in validation) == {"a": 1, "b": 1}
    assert len(train) == 8


def test_a_person_who_made_most_of_the_recordings_is_not_held_out():
    entries = takes("x") + takes("y") + takes("y", folder="more")
    assert ValidationCut.by_person(entries, 0.2, seed=0).users == ()


def test_the_cut_survives_a_moved_and_reordered_data_set():
    here, there = cut(takes("x"))[1], cut(takes("x", folder="moved")[::-1])[1]
    assert {each.path.parts[1:] for each in here} == {each.path.parts[1:] for each in there}


def test_rows_marked_validation_are_used_as_they_are():
    marked = takes("a", split="validation")
    assert cut(takes("xyz") + marked) == (takes("xyz"), marked)


def test_an_empty_or_unknown_split_is_refused():
    with pytest.raises(InputError, match="no recordings in the split 'test'"):
        select_split(takes("x"), "test")
    with pytest.raises(InputError, match="Did you mean 'train'"):
        select_split(takes("x"), "trian")
