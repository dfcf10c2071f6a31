import math
import unicodedata

import pytest

from rfcrate.data import Entry, read_data_set
from rfcrate.data.manifest.writing import write_manifest
from rfcrate.errors import InputError
from rfcrate.simulate.live import LiveSimulation

CLEAN = "path,label,user,split,bpm\na/1.dat,no,01,train,12.5\nb/2.dat,Größe,02,test,1e1\n"
AS_SAVED = {
    "clean": CLEAN.encode(),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 with no mark": CLEAN.encode("utf-16-be"),
    "crlf": CLEAN.replace("\n", "\r\n").encode(),
    "cr": CLEAN.replace("\n", "\r").encode(),
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace("12.5", "12,5").encode(),
    "tabs": CLEAN.replace(",", "\t").encode(),
    "letter case and spaces": CLEAN.replace("path,label", " Path , LABEL").encode(),
    "a target's letter case": CLEAN.replace("bpm", "BPM ").encode(),
    "quoted decimal commas": CLEAN.replace("12.5", '"12,5"').encode(),
    "tabs and decimal commas": CLEAN.replace(",", "\t").replace("12.5", "12,5").encode(),
    "Excel's separator line": ("sep=;\n" + CLEAN.replace(",", ";")).encode(),
    "system files listed": (CLEAN + "a/.DS_Store,no\n__MACOSX/a/1.dat,no\nb\\Thumbs.db\n").encode(),
    "joined with byte-order marks": 2 * CLEAN.encode("utf-8-sig"),
    "title": ("My takes, March\n\n" + CLEAN).encode(),
    "empty rows": CLEAN.replace("\n", "\n,,,,\n\n").encode(),
    "trailing separators": CLEAN.replace("\n", ",\n").encode(),
    "backslashes": CLEAN.replace("/", "\\").encode(),
    "decomposed accents": unicodedata.normalize("NFD", CLEAN).encode(),
    "joined to itself": (CLEAN + CLEAN).encode(),
}


@pytest.mark.parametrize("form", AS_SAVED)
def test_every_way_of_saving_gives_the_same_entries(tmp_path, form):
    (tmp_path / "manifest.csv").write_bytes(AS_SAVED[form])
    assert read_data_set([tmp_path]) == [
        Entry(tmp_path / "a/1.dat", "no", (("bpm", 12.5),), "01", None, "train"),
        Entry(tmp_path / "b/2.dat", "Größe", (("bpm", 10.0),), "02", None, "test"),
    ]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "no header"),
        (b"file,label\na,b\n", "no header with a 'path'"),
        (b"path,label\n", "lists no recordings"),
        (b"path,label\n,b\n", "line 2 has no path"),
        (b"path,label\na,b,c\n", "line 2 has 3 cells"),
        (b'path,label\na,"b\nc,d\n', "not valid CSV"),
        (b"path,label,Label\na,b,c\n", "two columns named 'label'"),
        (b"path,split\na,tset\n", "Did you mean 'test'"),
        (b"path,split\na,train\na,test\n", "twice"),
        (CLEAN.encode("cp1252"), "line 3 is not UTF-8"),
        (CLEAN.replace("\n", "\r").encode("mac-roman"), "line 3 is not UTF-8"),
        (b"PK\x03\x04\x14", "workbook.*save it as CSV"),
        (b"path\nC:\\Users\\me\\1.dat\n", "line 2 has the Windows path"),
        (b"path\n" + b"a" * 300, "too long for a file"),
        (b'path,end_s\na,"1,200"\n', "line 2 has '1,200' for end_s.*thousands"),
        (b"path;start_s;end_s\na;0,5;1.200\n", "line 2 has '1.200' for end_s.*thousands"),
    ],
)
def test_what_is_wrong_is_named(tmp_path, content, cause):
    (tmp_path / "manifest.csv").write_bytes(content)
    with pytest.raises(InputError, match=cause):
        read_data_set([tmp_path / "manifest.csv"])


def entries_of(folder, text):
    (folder / "manifest.csv").write_text(text, encoding="utf-8")
    return read_data_set([folder])


@pytest.mark.parametrize("label", ["=1+1", "-left", "@home", "'=quoted"])
def test_a_written_label_is_no_formula_and_reads_back_the_same(tmp_path, label):
    entry = Entry(tmp_path / "a.dat", label, (("x", -1.5),))
    write_manifest(tmp_path / "manifest.csv", [entry])
    assert (tmp_path / "manifest.csv").read_text() == f"path,label,x\na.dat,'{label},-1.5\n"
    assert read_data_set([tmp_path]) == [entry]


def test_headers_may_be_written_as_words(tmp_path):
    (entry,) = entries_of(tmp_path, "Path,Start (s),End S,Wrist  X\na,1,2,\N{MINUS SIGN}3\n")
    assert (entry.start_s, entry.end_s, entry.targets) == (1, 2, (("wrist_x", -3),))


@pytest.mark.parametrize(
    ("delimiter", "other", "cell", "value"),
    [
        (",", "7", "1.234", 1.234),
        (";", "7", "1.234", 1.234),
        (";", "7", "1,234", 1.234),
        ("\t", "7,5", "1,234", 1.234),
        ("\t", "7", "0,234", 0.234),
        ("\t", "7", "1,234", None),
        (";", "7.5", "1,234", None),
        (";", "7,5", "1.234", None),
        (";", "7", "1.234,5", None),
    ],
)
def test_a_mark_that_may_part_thousands_is_never_guessed(
    tmp_path, capsys, delimiter, other, cell, value
):
    text = f"path|bpm\na|{other}\nb|{cell}\n".replace("|", delimiter)
    ((_, found),) = entries_of(tmp_path, text)[1].targets
    assert (None if math.isnan(found) else found) == value
    assert (f"line 3 has '{cell}' for bpm" in capsys.readouterr().err) == (value is None)


@pytest.mark.parametrize(("on_disk", "typed"), [("NFD", "NFC"), ("NFC", "NFD")])
def test_an_accented_folder_is_found_in_either_unicode_form(tmp_path, on_disk, typed):
    (tmp_path / unicodedata.normalize(on_disk, "Zoë.dat")).write_text("found")
    (entry,) = entries_of(tmp_path, unicodedata.normalize(typed, "path\nZoë.dat\n"))
    assert entry.path.read_text() == "found"


def test_labels_that_look_alike(tmp_path, capsys):
    entries = entries_of(tmp_path, "path,label\na,sit down\nb,sit\xa0down\nc,Sit down\n")
    assert [entry.label for entry in entries] == ["sit down", "sit down", "Sit down"]
    assert "'sit down' and 'Sit down' differ only in case" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("label", "other", "warns"),
    [("Idle", "wave", True), ("rest", "wave", True), ("idle", "rest", False), ("a", "b", False)],
)
def test_rest_under_another_name_is_warned_of(label, other, warns, tmp_path, capsys):
    (tmp_path / "manifest.csv").write_text(f"path,label\n1.dat,{label}\n2.dat,{other}\n")
    assert [entry.label for entry in read_data_set([tmp_path])] == [label, other]
    assert (f"will report '{label}' as an event" in capsys.readouterr().err) == warns


def test_a_folder_per_class_without_system_files(tmp_path):
    for name in [
        "wave/1",
        "wave/day/2",
        "off/3",
        "wave/.DS_Store",
        "off/Thumbs.db",
        "__MACOSX/4",
        "x",
    ]:
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).touch()
    found = [(entry.label, entry.path.name) for entry in read_data_set([tmp_path])]
    assert found == [("off", "3"), ("wave", "1"), ("wave", "2")]


def tree_of(folder, names):
    for name in names.split():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).touch()
    return [(entry.split, entry.label) for entry in read_data_set([folder])]


def test_folders_named_as_splits_are_splits_and_not_classes(tmp_path, capsys):
    found = tree_of(tmp_path, "Train/push/1 Train/wave/2 Train/notes val/push/3 test/wave/4")
    expected = [("train", "push"), ("train", "wave"), ("test", "wave"), ("validation", "push")]
    assert (found, capsys.readouterr().err) == (expected, "")


def test_one_class_may_have_the_name_of_a_split(tmp_path):
    assert tree_of(tmp_path, "bus/1 train/2") == [(None, "bus"), (None, "train")]


@pytest.mark.parametrize(
    ("names", "cause"),
    [("train/1 test/2", "no class folders"), ("train/a/1 test/a/2 old/a/3", "'old' is not one")],
)
def test_doubtful_split_folders_are_refused(tmp_path, names, cause):
    with pytest.raises(InputError, match=cause):
        tree_of(tmp_path, names)


@pytest.mark.parametrize(
    ("names", "cause"),
    [
        ("desk/manifest.csv desk/takes/1 hall/takes/1", "desk in it has one.*--data .*desk$"),
        ("train/Manifest.csv train/takes/1 test/takes/1", "train in it has one"),
        ("user5/user5-1-1-1-1-r1.dat user6/user6-2-1-1-1-r1.dat", "without their date"),
    ],
)
def test_sessions_and_people_are_not_taken_for_classes(tmp_path, names, cause):
    with pytest.raises(InputError, match=cause):
        tree_of(tmp_path, names)


def test_widar3_files_may_be_sorted_into_class_folders(tmp_path):
    found = tree_of(tmp_path, "clap/user5-3-1-1-1-r1.dat push/user5-1-1-1-1-r1.dat")
    assert found == [(None, "clap"), (None, "push")]


def test_the_folder_of_takes_points_to_its_data_set(tmp_path):
    (tmp_path / "manifest.csv").touch()
    with pytest.raises(InputError) as refusal:
        tree_of(tmp_path / "takes", "0001-wave.dat")
    assert refusal.value.fix.endswith(f"--data {tmp_path}")


def test_nested_folders_are_told_which_level_is_the_class(tmp_path, capsys):
    assert tree_of(tmp_path, "ann/push/1 bob/push/2") == [(None, "ann"), (None, "bob")]
    assert "the classes are the outer folders, such as 'ann'" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("header", "words"),
    [
        ("path,label,spilt", "no 'split' column. If 'spilt'"),
        ("path,label,Subject", "no 'user' column. If 'subject'"),
        ("path,label,start", "no 'start_s' column. If 'start'"),
        ("path,user,subject", ""),
        ("path,speed,start_x", ""),
    ],
)
def test_a_column_that_looks_misnamed_is_pointed_out(tmp_path, capsys, header, words):
    entries_of(tmp_path, f"{header}\na,1,2\n")
    said = capsys.readouterr().err
    assert words in said and bool(said) == bool(words)


@pytest.mark.parametrize("radio", ["intel5300", "esp32"])
def test_a_recording_is_not_taken_for_a_broken_manifest(tmp_path, radio):
    (path := tmp_path / "take").write_bytes(LiveSimulation(radio).record(0.5))
    with pytest.raises(InputError, match="is one recording, not a data set"):
        read_data_set([path])
