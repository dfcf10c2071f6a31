import numpy as np
import pytest

from rfcrate.capture import CaptureOptions
from rfcrate.data import read_data_set
from rfcrate.errors import InputError
from tests.support.tables import channel, console_log, esp32_buffer, listed, numbered, table

LABELS = ["走"] * 100 + [""] * 50 + ["sit"] * 100 + ["走"] * 10 + ["sit"] * 100 + ["走"] * 100
TAKES = [("走", 0, 0.99), ("sit", 1.5, 2.49), ("sit", 2.6, 3.59), ("走", 3.6, 4.59)]
CSI = channel(len(LABELS))


def takes(path, **options):
    entries = read_data_set([path], CaptureOptions(**options))
    return [(entry.label, entry.start_s, entry.end_s) for entry in entries]


def saved(path, data):
    path.parent.mkdir(exist_ok=True)
    path.write_bytes(data)
    return path


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_log_is_cut_into_runs_of_its_label(tmp_path, encoding):
    log = console_log(CSI, labels=LABELS).decode().replace("taget,", "Activity,")
    assert takes(saved(tmp_path / "log.csv", log.encode(encoding))) == TAKES
    saved(tmp_path / "notes.txt", b"recorded on a Monday")
    assert takes(tmp_path) == TAKES


def test_any_column_of_a_table_can_be_named(tmp_path):
    path = saved(tmp_path / "log.csv", table({"what": LABELS, "csi": listed(esp32_buffer(CSI))}))
    assert takes(path, label_column="What", values="qi", fallback_rate_hz=100) == TAKES
    for options, words in [
        ({}, "--values"),
        ({"values": "qi"}, "--label-column"),
        ({"values": "qi", "label_column": "wat"}, "column named 'wat'"),
        ({"values": "qi", "label_column": "what"}, "--rate"),
    ]:
        with pytest.raises(InputError, match=words):
            takes(path, **options)


def test_a_pause_ends_a_take_and_a_class_in_one_go_is_cut_up(tmp_path):
    time_s = np.arange(460) / 20 + 5 * (np.arange(460) >= 360)
    columns = {"time": time_s, "class": "a" * 241 + "b" * 219, **numbered("{}", CSI)}
    assert takes(saved(tmp_path / "log.csv", table(columns))) == [
        *[("a", start_s, start_s + 3) for start_s in (0, 3, 6, 9)],
        *[("b", 12.05, 17.95), ("b", 23, 27.95)],
    ]


def test_shuffled_rows_are_refused(tmp_path):
    with pytest.raises(InputError, match="do not shuffle"):
        takes(saved(tmp_path / "log.csv", console_log(CSI[:40], labels="ab" * 20)))


def test_folders_and_manifests_come_before_the_column(tmp_path):
    saved(tmp_path / "test/log.csv", console_log(CSI, labels=LABELS))
    saved(tmp_path / "manifest.csv", b"path,label\ntest/log.csv,wave\n")
    assert takes(tmp_path) == [("wave", None, None)]
    saved(tmp_path / "manifest.csv", b"path,user\ntest/log.csv,ann\n")
    assert takes(tmp_path) == TAKES
    assert {entry.user for entry in read_data_set([tmp_path])} == {"ann"}
    (tmp_path / "manifest.csv").unlink()
    by_column = read_data_set([tmp_path], CaptureOptions(label_column="taget"))
    assert [entry.split for entry in by_column] == ["test"] * 4
    (tmp_path / "test").rename(tmp_path / "wave")
    assert takes(tmp_path) == [("wave", None, None)]
