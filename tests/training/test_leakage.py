import shutil
from dataclasses import replace
from pathlib import Path

import pytest

from rfcrate.capture import CaptureOptions
from rfcrate.data import Entry, ValidationCut, read_data_set, select_split
from rfcrate.recipe import load_recipe
from rfcrate.signal import WifiFrontEnd
from rfcrate.training.inputs import prepare
from rfcrate.training.leakage import (
    StaticControl,
    _judge_control,
    check_leakage,
    shared_recordings,
)


def warnings_for(entries):
    data = prepare(load_recipe("wifi-gesture"), entries, CaptureOptions())
    return check_leakage(data, entries)


def test_a_split_by_person_with_interleaved_classes_gets_no_warning(simulated_data):
    assert warnings_for(read_data_set([simulated_data])) == []


def test_classes_that_differ_in_their_static_channel_are_found_out(simulated_data):
    rows = select_split(read_data_set([simulated_data]), "train")
    entries = [replace(entry, label=entry.user) for entry in rows]  # each person has a room
    people, control = warnings_for(entries)
    assert "validation shares people with training (p1, p2, p3)" in people
    assert "time-averaged channel alone labels" in control


def test_a_copy_under_another_name_or_a_part_of_the_same_file_is_shared(simulated_data, tmp_path):
    first, second, third = read_data_set([simulated_data])[:3]
    copy = replace(first, path=shutil.copy(first.path, tmp_path / "copy.dat"))
    held = [copy, replace(second, start_s=1.0), third]
    assert set(shared_recordings([first, second], held)) == {copy.path, second.path}


def test_the_control_knows_the_real_gestures_only_on_a_random_split(shared_data):
    entries = select_split(read_data_set([shared_data / "gestures"]), "train")[::3]
    front_end = WifiFrontEnd().fitted_to([WifiFrontEnd().read(entries[0].path)])
    control = StaticControl(front_end, CaptureOptions())
    cuts = ValidationCut(), ValidationCut(users=("u4",))
    at_random, by_person = (control.accuracy(*cut.apply(entries)) for cut in cuts)
    assert by_person < 0.5 and at_random > 0.9


@pytest.mark.parametrize(("takes", "warned"), [(2, False), (20, True)])
def test_a_perfect_control_on_two_recordings_may_be_luck(takes, warned):
    held = [Entry(Path(str(index)), "ab"[index % 2]) for index in range(takes)]
    assert bool(_judge_control(1.0, "validation", held, held)) == warned


@pytest.mark.parametrize(
    ("labels", "by_label", "told"),
    [("abba" * 5, False, False), ("abba" * 5, True, False), ("a" * 10 + "b" * 10, False, True)],
)
def test_only_classes_that_were_recorded_in_blocks_are_told_to_alternate(labels, by_label, told):
    rows = [Entry(Path(f"{index:04}.csv"), label) for index, label in enumerate(labels)]
    rows.sort(key=lambda row: row.label if by_label else "")  # as in a spreadsheet
    (warning,) = _judge_control(1.0, "validation", rows, rows)
    assert ("Alternate" in warning) == told
