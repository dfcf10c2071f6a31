import struct

import numpy as np
import pytest
from numpy.fft import fftshift
from numpy.testing import assert_allclose, assert_array_equal

from rfcrate.capture import open_parser
from rfcrate.errors import InputError
from tests.support.captures import (
    channel,
    csi_of,
    nexmon_payload,
    nexmon_records,
    parse,
    times_of,
)
from tests.support.stream_captures import (
    SIMPLE_PACKET,
    as_pcapng,
    block,
    centred,
    interface,
    packet_block,
    pcap_file,
    ruview_payload,
    section,
    sent,
)

CSI = centred(6)
FRAMES = [sent(ruview_payload(bins, n), 0)[16:] for n, bins in enumerate(CSI)]
HEAD = section() + interface()
BLOCKS = [packet_block(frame, 10_000 * n) for n, frame in enumerate(FRAMES)]


def assert_packets(runs, which):
    assert_array_equal(csi_of(runs)[:, 0, 0], CSI[which])
    assert_allclose(times_of(runs), np.divide(which, 100), atol=2e-6)


@pytest.mark.parametrize("order", "<>")
def test_nexmon_reads_as_it_does_from_a_pcap(order):
    csi = channel(5, 64, limit=8000)
    records = nexmon_records(nexmon_payload(bins, n) for n, bins in enumerate(csi))
    runs, parser = parse(*as_pcapng(records, order))
    assert_array_equal(csi_of(runs)[:, 0, 0], fftshift(csi, 1))
    assert_array_equal(times_of(runs), times_of(parse(pcap_file(records))[0]))
    assert not parser.skipped


@pytest.mark.parametrize(
    ("link_type", "link_bytes"), [(0, 4), (1, 14), (101, 0), (228, 0), (113, 16), (276, 20)]
)
def test_each_link_type(link_type, link_bytes):
    frames = [bytes(link_bytes) + frame[14:] for frame in FRAMES]
    blocks = [packet_block(frame, 10_000 * n) for n, frame in enumerate(frames)]
    assert_packets(parse(section(), interface(link_type), *blocks)[0], range(6))


def test_each_section_and_interface_has_its_own_byte_order_and_clock():
    runs, parser = parse(
        section(),
        interface(offset_s=100),
        packet_block(FRAMES[0], 0),
        interface(resolution=3),
        interface(resolution=0x80 + 30, offset_s=-900),
        packet_block(FRAMES[1], 100_010, 1),
        packet_block(FRAMES[2], round(1000.02 * 2**30), 2),
        section(">"),
        interface(resolution=9, offset_s=40, order=">"),
        packet_block(FRAMES[3], 60_030_000_000, order=">"),
        packet_block(FRAMES[4], 0, 1, order=">"),  # the first section's interfaces are gone
    )
    assert_packets(runs, range(4))
    assert parser.skipped == {"damaged": 1}


def test_other_blocks_are_passed_over_and_other_packets_are_counted():
    hidden = block(0x0BAD, BLOCKS[5])
    others = [packet_block(bytes(42), 0), interface(127), packet_block(FRAMES[5], 0, 1)]
    runs, parser = parse(HEAD, BLOCKS[0], hidden, block(5, bytes(12)), *others, BLOCKS[1])
    assert_packets(runs, [0, 1])
    assert parser.skipped == {"not CSI": 1, "unsupported link type": 1}


def test_the_obsolete_packet_block_is_read():
    fields = [struct.pack("<HHIIII", 0, 7, 0, 10_000 * n, *[len(FRAMES[n])] * 2) for n in (0, 1)]
    assert_packets(parse(HEAD, *(block(2, fields[n] + FRAMES[n]) for n in (0, 1)))[0], [0, 1])


def test_simple_packet_blocks_have_no_times():
    blocks = [block(SIMPLE_PACKET, struct.pack("<I", len(frame)) + frame) for frame in FRAMES]
    assert parse(HEAD, *blocks)[1].clock_stuck
    assert_packets(parse(HEAD, *blocks, rate_hz=100)[0], range(6))


def test_a_pipe_gives_each_packet_as_its_block_ends():
    parser = open_parser("dumpcap")
    blocks = [packet_block(sent(ruview_payload(CSI[0], n), 0)[16:], n) for n in range(52)]
    assert sum(map(len, parser.feed(HEAD + b"".join(blocks[:51])))) == 51
    assert parser.feed(blocks[51][:-1]) == []
    assert len(parser.feed(blocks[51][-1:])) == 1


@pytest.mark.parametrize(
    "damaged",
    [
        pytest.param(BLOCKS[2][:-3], id="three bytes lost"),
        pytest.param(BLOCKS[2][:40], id="most of it lost"),
        pytest.param(BLOCKS[2][:4] + bytes(4) + BLOCKS[2][8:], id="a length of zero"),
        pytest.param(BLOCKS[2][:4] + b"\0\0\1\0" + BLOCKS[2][8:], id="a length past the end"),
        pytest.param(BLOCKS[2][:4] + b"\xfc" * 4 + BLOCKS[2][8:], id="a huge length"),
        pytest.param(BLOCKS[2][:20] + b"\xff" * 4 + BLOCKS[2][24:], id="a frame past its block"),
        pytest.param(block(6, bytes(8)), id="no room for its fields"),
    ],
)
def test_a_damaged_block_costs_only_itself(damaged):
    runs, parser = parse(HEAD, *BLOCKS[:2], damaged, *BLOCKS[3:])
    assert_packets(runs, [0, 1, 3, 4, 5])
    assert parser.skipped == {"damaged": 1, "lost on the way": 1}


def test_a_damaged_interface_does_not_renumber_the_next():
    broken = interface(resolution=3)[:-4] + bytes(4)
    blocks = [packet_block(frame, 10_000 * n, 1) for n, frame in enumerate(FRAMES)]
    assert_packets(parse(section(), broken, interface(), interface(1, 9), *blocks)[0], range(6))


@pytest.mark.parametrize("kept_bytes", [1, 11, 12, 100, len(BLOCKS[5]) - 1])
def test_a_cut_tail_keeps_every_whole_block(kept_bytes):
    runs, parser = parse(HEAD, *BLOCKS[:5], BLOCKS[5][:kept_bytes])
    assert_packets(runs, range(5))
    assert parser.skipped == {"cut short": 1}


def test_a_monitor_mode_capture_is_refused_with_its_reason():
    with pytest.raises(InputError, match=r"unsupported link type: 1.*tcpdump"):
        parse(section(), interface(127), BLOCKS[0])
