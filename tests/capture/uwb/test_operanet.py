import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rfcrate.capture import CaptureOptions
from rfcrate.capture.uwb.operanet import OperanetParser, Stretch, stretches
from rfcrate.errors import InputError

LOG = """\
timestamp,activity,exp_no,person_id,room_no,tx_id,rx_id,fp_index,cir1,cir2,cir3
23:59:59.980,sit,exp_003,One,1,0,3,745,4.3109+6.8824i,-0.24793-0.34711i,0+0i
23:59:59.990,sit,exp_003,One,1,1,2,745,9+9i,9+9i,9+9i
00:00:00.000,sit,exp_003,One,1,3,0,746,1+2i,3-4i,1e-2+1e2i
00:00:00.020,"stand, slowly",exp_003,One,1,0,3,744,5+0i,6+0i,7+0i
"""
CIR = [[4.3109 + 6.8824j, -0.24793 - 0.34711j, 0], [1 + 2j, 3 - 4j, 0.01 + 100j], [5, 6, 7]]


def read(blocks, taps=None, **options):
    parser = OperanetParser("log", taps, CaptureOptions(**options))
    runs = parser.read_all([blocks.encode()] if isinstance(blocks, str) else blocks)
    cir = np.concatenate([run.csi[:, 0, 0] for run in runs])
    return cir, np.concatenate([run.time_s for run in runs]).tolist(), parser


@given(st.lists(st.integers(0, 700), max_size=12), st.sampled_from(["utf-8-sig", "utf-16"]))
def test_both_directions_of_one_link_in_any_chunks_and_encoding(cuts, encoding):
    data = LOG.replace("\n", "\r\n").encode(encoding)
    edges = [0, *sorted(cuts), len(data)]
    cir, time_s, parser = read([data[a:b] for a, b in itertools.pairwise(edges)])
    np.testing.assert_allclose(cir, CIR, atol=1e-6)
    assert time_s == [0, 0.02, 0.04]  # through midnight
    assert parser.skipped == {"other link": 1}
    assert parser.warnings == ["it holds several links; keeping the first, 0-3 (--link chooses)"]


def test_a_chosen_link_keeps_the_clock_of_the_file():
    cir, time_s, parser = read(LOG, taps=2, link="2-1")
    np.testing.assert_allclose(cir, [[9 + 9j] * 2])
    assert (time_s, parser.warnings) == ([0.01], [])


def test_stretches_are_on_the_same_clock(tmp_path):
    (tmp_path / "log.csv").write_text(LOG)
    assert stretches(tmp_path / "log.csv") == [
        Stretch("sit", "One", "1", "0-3", 0, 0.02),
        Stretch("sit", "One", "1", "1-2", 0.01, 0.01),
        Stretch("stand, slowly", "One", "1", "0-3", 0.04, 0.04),
    ]


@pytest.mark.parametrize(("person", "room"), [("Two", "1"), ("One", "2")])
def test_another_person_or_room_starts_a_stretch(tmp_path, person, room):
    (tmp_path / "log.csv").write_text(LOG.replace("One,1,3,0", f"{person},{room},3,0"))
    assert Stretch("sit", person, room, "0-3", 0.02, 0.02) in stretches(tmp_path / "log.csv")


def test_damaged_rows_are_counted_and_never_padded():
    header, good = LOG.splitlines()[:2]
    damaged = [good + ",1+1i", good.rpartition(",")[0], good.replace("0+0i", "x"), good[3:]]
    cir, _, parser = read("\n".join([header, *damaged, good, header, good[:-3]]))
    assert (len(cir), parser.skipped) == (1, {"damaged": 4, "cut short": 1})


def test_a_clock_that_steps_back_carries_on():
    _, time_s, parser = read(
        LOG.replace("23:59:59", "10:00:00").replace("00:00:00.0", "09:00:00.0")
    )
    assert time_s == [0, 0.01, 0.03]
    assert "steps back" in parser.warnings[-1]


def test_rows_out_of_order_at_midnight_and_impossible_times_add_no_time():
    stamps = ["23:59:59.9", "0:00:00.1", "23:59:59.95", "33:00:00", "0:61:00", "0:00:00.2"]
    _, time_s, parser = read("timestamp,tx_id,rx_id,cir1\n" + ",0,1,1i\n".join([*stamps, ""]))
    assert (time_s, parser.skipped) == ([0, 0.2, 0.2, 0.3], {"damaged": 2})


def test_the_first_path_is_moved_onto_its_tap():
    taps = np.arange(12)
    rows = ["timestamp,tx_id,rx_id,fp_index," + ",".join(f"cir{tap + 1}" for tap in taps)]
    for fraction in (0, 0.25, 0.5, 0.875):
        pulse = np.exp(-0.5 * (taps - 5 - fraction) ** 2)
        rows.append(f"1:00:00,0,1,{745 + fraction}," + ",".join(f"{x}+0i" for x in pulse))
    cir, _, _ = read("\n".join(rows))
    assert np.abs(cir - np.exp(-0.5 * (taps - 5) ** 2)).max() < 0.02  # unmoved, it would be 0.5


@pytest.mark.parametrize(
    ("text", "arguments", "message"),
    [
        (LOG, {"taps": 35}, r"expected packets of \[35 taps\], found \[3 taps\]"),
        (LOG, {"link": "4-5"}, "no packet of the link 4-5. Choose from: 0-3, 1-2"),
        (LOG, {"link": "first"}, "is not a link"),
        (LOG.replace("tx_id", "tx"), {}, "no column tx_id"),
        (LOG.replace("cir2", "noise"), {}, "other columns among or after the taps"),
        (LOG.splitlines()[0], {}, "no whole UWB packet"),
        ("", {}, "no header"),
        ("x" * 200_000, {}, "no header"),
    ],
    ids=range(8),
)
def test_logs_that_cannot_be_used(text, arguments, message):
    with pytest.raises(InputError, match=message):
        read(text, **arguments)
