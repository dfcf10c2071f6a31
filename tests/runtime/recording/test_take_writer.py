import resource
from concurrent.futures import ThreadPoolExecutor

import pytest

from rfcrate.data import read_data_set
from rfcrate.errors import InputError
from rfcrate_runtime.recording import take_writer
from rfcrate_runtime.recording.take_writer import TakeFolder
from tests.support.captures import esp32_line
from tests.support.stream_captures import centred, pcap_file, ruview_payload, sent


def add(path, take=b"take", label="wave", **cells):
    return TakeFolder(path, cells).add(take, ".csv", label)


def test_recording_again_never_reuses_a_name(tmp_path):
    assert [add(tmp_path), add(tmp_path)] == ["takes/0001-wave.csv", "takes/0002-wave.csv"]
    (tmp_path / "takes/0002-wave.csv").unlink()  # listed, but gone
    assert add(tmp_path) == "takes/0003-wave.csv"
    (tmp_path / "takes/0004-wave.csv").write_bytes(b"there, but not listed")
    assert add(tmp_path) == "takes/0005-wave.csv"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
@pytest.mark.parametrize("delimiter", [",", ";", "\t"])
def test_a_manifest_saved_by_a_spreadsheet_is_continued(tmp_path, encoding, delimiter):
    before = '"Label",notes,"Path"\r\nschön,,old.csv'.replace(",", delimiter).encode(encoding)
    (tmp_path / "manifest.csv").write_bytes(before)
    name = add(tmp_path, label="größer; weiter")
    assert (tmp_path / "manifest.csv").read_bytes().startswith(before)
    rows = [(entry.label, entry.path) for entry in read_data_set([tmp_path])]
    assert rows == [("schön", tmp_path / "old.csv"), ("größer; weiter", tmp_path / name)]


def test_two_recorders_can_share_a_folder(tmp_path):
    takes = [b"%d" % number for number in range(12)]
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda take: add(tmp_path, take), takes))
    assert sorted(entry.path.read_bytes() for entry in read_data_set([tmp_path])) == sorted(takes)


def test_a_take_that_cannot_be_written_is_not_listed(tmp_path, monkeypatch):
    def disk_full(_):
        raise OSError(28, "No space left on device")

    add(tmp_path)
    monkeypatch.setattr(take_writer.os, "fsync", disk_full)
    with pytest.raises(InputError, match="No space left"):
        add(tmp_path)
    assert [entry.path for entry in read_data_set([tmp_path])] == list(tmp_path.glob("takes/*"))


def test_a_disk_that_fills_up_at_the_manifest_loses_no_take(tmp_path):
    names = [add(tmp_path) for _ in range(3)]
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    room_bytes = (tmp_path / "manifest.csv").stat().st_size
    try:
        resource.setrlimit(resource.RLIMIT_FSIZE, (room_bytes, limits[1]))
        with pytest.raises(InputError, match=r"manifest\.csv: cannot be written"):
            add(tmp_path, b"unlisted")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    names.append(add(tmp_path))
    assert [entry.path for entry in read_data_set([tmp_path])] == [tmp_path / n for n in names]
    assert (tmp_path / "takes/0004-wave.csv").read_bytes() == b"unlisted"


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("out", "", "not a folder"),
        ("out/push/1.dat", "", "holds other files and no manifest.csv"),
        ("out/SIMULATED.txt", "", "holds simulated data"),
        ("out/manifest.csv", "a,b\n", "no header"),
        ("out/manifest.csv", "path,label\n", "no 'user' column"),
    ],
)
def test_an_unfit_folder_is_refused_before_the_first_prompt(tmp_path, name, content, message):
    (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
    (tmp_path / name).write_text(content)
    with pytest.raises(InputError, match=message):
        TakeFolder(tmp_path / "out", {"user": "ana"}).check_radio("esp32")


def test_the_radio_of_earlier_takes_is_told_from_their_bytes(tmp_path):
    folder, bins = TakeFolder(tmp_path, {}), centred(1)[0]
    folder.add(esp32_line(bins), ".csv", "wave")
    folder.add(b"no capture", ".txt", "wave")
    folder.add(pcap_file([sent(ruview_payload(bins), 0)]), ".pcap", "wave")
    folder.check_radio("esp32")
    with pytest.raises(InputError, match=r"another radio \(esp32, and this is nexmon"):
        folder.check_radio("nexmon")
