"""Each limit of docs/limits.md refuses what is past it, within a cap on memory and CPU time."""

import io
import json
import resource
import signal
import struct
import sys
import zipfile
import zlib
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest

from rfcrate.capture import read_capture
from rfcrate.data import read_data_set
from rfcrate.data.tokens.run_samples import read_samples
from rfcrate.errors import InputError
from rfcrate.recipe import load_recipe
from rfcrate.run import read_record
from rfcrate.signal import ArrayFormat, SeriesFrontEnd, UwbFrontEnd
from rfcrate_runtime.bundle.format import Bundle
from rfcrate_runtime.bundle.protobuf import bytes_header
from tests.fuzz import seeds
from tests.support.captures import channel, esp32_line, intel_record, nexmon_file, nexmon_payload

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the cap needs Linux")

MIB = 2**20
CAP_BYTES, CAP_CPU_S = 128 * MIB, 5


@contextmanager
def capped():
    def stop(*_):
        pytest.fail(f"over {CAP_CPU_S} s of CPU time")

    in_use = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
    soft, hard = resource.getrlimit(resource.RLIMIT_AS)
    handler = signal.signal(signal.SIGPROF, stop)
    signal.setitimer(signal.ITIMER_PROF, CAP_CPU_S)
    resource.setrlimit(resource.RLIMIT_AS, (in_use + CAP_BYTES, hard))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_AS, (soft, hard))
        signal.setitimer(signal.ITIMER_PROF, 0)
        signal.signal(signal.SIGPROF, handler)


def test_the_cap_holds():
    with capped(), pytest.raises(MemoryError):
        np.empty(2**32, np.uint8)


def deflated_zeros(mebibytes):
    """A raw deflate stream, made by repeating one block, which is quick at any size."""
    stream = zlib.compressobj(wbits=-15)
    block = stream.compress(bytes(MIB)) + stream.flush(zlib.Z_FULL_FLUSH)
    return mebibytes * block + stream.flush()


def zip_bomb(name, claimed_bytes=2**30):
    """A member that unpacks to 1 GiB, whatever size it claims."""
    data = bytearray(zipped({name: deflated_zeros(1024)}))
    entry = data.rindex(b"PK\1\2")
    struct.pack_into("<H", data, entry + 10, zipfile.ZIP_DEFLATED)
    struct.pack_into("<I", data, entry + 24, claimed_bytes)
    return bytes(data)


def zipped(members, method=zipfile.ZIP_STORED):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", method) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return file.getvalue()


def long_directory(entries=500_000):
    data = zipped({"a": b""})
    first, end = data.index(b"PK\1\2"), data.index(b"PK\5\6")
    directory = data[first:end] * entries
    tail = struct.pack("<4s8xIIH", b"PK\5\6", len(directory), first, 0)
    return data[:first] + directory + tail


def npy(shape, values=0):
    file = io.BytesIO()
    header = {"descr": "|i1", "fortran_order": False, "shape": shape}
    np.lib.format.write_array_header_1_0(file, header)
    return file.getvalue() + bytes(values)


def mat(compressed):
    return b"MATLAB 5.0".ljust(126) + b"IM" + struct.pack("<II", 15, len(compressed)) + compressed


def mat_of_empty_elements(count=2_000_000):
    flags = struct.pack("<4I", 6, 8, 6, 0)
    return mat(zlib.compress(struct.pack("<II", 14, 16 + 8 * count) + flags + bytes(8 * count), 1))


def mat_of_structs_without_fields(count=2**31):
    flags, shape = struct.pack("<4I", 6, 8, 2, 0), struct.pack("<4I", 5, 8, 1, count)
    name_and_fields = struct.pack("<HH4sHHI", 1, 1, b"s", 5, 4, 32) + struct.pack("<II", 1, 0)
    matrix = flags + shape + name_and_fields
    return mat(zlib.compress(struct.pack("<II", 14, len(matrix)) + matrix))


def bundle_with(graph=seeds.EMPTY_MODEL, **front_end):
    text, _, *parts = seeds.bundle_members()[0].split(seeds.SEPARATOR)
    values = json.loads(text.replace(b"HASHES", b'"HASHES"'))
    values["front_end"] |= front_end
    text = json.dumps(values).encode().replace(b'"HASHES"', b"HASHES")
    return seeds.zip_of_members(seeds.SEPARATOR.join([text, graph, *parts]))


def nested_graph(depth):
    message = b""
    for number in [*[6, 5, 1] * depth, 7]:  # a graph in an attribute in a node, in a model
        message = bytes_header(number, len(message)) + message
    return message


def aliases(leaf, doublings):
    lines = (f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}]\n" for n in range(doublings))
    return f"a0: &a0 {leaf}\n{''.join(lines)}".encode()


def recipe_with(settings, base="wifi-gesture"):
    return f"base: {base}\nfront_end: {{{settings}}}\n".encode()


READERS = {
    "capture": read_capture,
    "uwb": lambda path: UwbFrontEnd().read(path),
    "array": lambda path: SeriesFrontEnd(arrays=ARRAYS).read(path),
    "manifest": lambda path: read_data_set([path]),
    "recipe": lambda path: load_recipe(str(path)),
    "bundle": lambda path: Bundle.read(path).graph_for("any"),
    "samples": read_samples,
    "run": lambda path: read_record(path.parent),
}
ARRAYS = ArrayFormat(axes=("time", "bin"), rate_hz=100)
SAMPLE_MEMBERS = ("entries.npy", "ends.npy", "hops.npy")
LARGE_IMAGE = "kind: image, shape: [1, 4096, 4096], patch: [1, 1]"
LONG_RADAR = "window_frames: 1024, patch: [64, 64]"
WIDE_LAYOUT = f"layout: {{radio: a, rx: [0], tx: [0], subcarriers: {list(range(2000))}}}"
# The reader, the file's content, what the message says, and a size to pad it to with a hole.
REFUSALS = [
    ("capture", lambda: b"", "no CSI record in its first 4,194,304 bytes", 2**33),
    ("uwb", lambda: b"", "no header", 2**33),
    ("array", lambda: npy((2**20, 2**20)), "over 2 GiB", 2**33),
    ("array", lambda: npy((2**15, 2**14)), "268,435,456 values", 2**30),
    ("array", lambda: npy((0, 2**28)), "axis 'bin'.*limit is 65,536", 0),
    ("array", lambda: npy((1, 2**16 + 1), 2**16 + 1), "limit is 65,536", 0),
    ("array", lambda: zip_bomb("a.npy"), "would unpack", 0),
    ("array", lambda: zip_bomb("a.npy", claimed_bytes=100), "damaged", 0),
    ("array", lambda: zipped({"a.npy": b""}, zipfile.ZIP_LZMA), "other than deflate", 0),
    ("array", long_directory, "more than 256 members", 0),
    ("array", lambda: mat(b"\x78\x9c" + deflated_zeros(256)), "would unpack", 0),
    ("array", mat_of_empty_elements, "damaged .mat", 0),
    ("capture", mat_of_structs_without_fields, "over 1,048,576 cells", 0),
    ("manifest", lambda: b"path\n", "limit of 256 MiB", 2**28 + 1),
    ("manifest", lambda: b"path\n" + b"a\n" * 2_000_000, "more than 2,000,000 lines", 0),
    ("manifest", lambda: b"path\n" + (b"," * 999 + b"\n") * 20_100, "20,000,000 cells", 0),
    ("manifest", lambda: b"path\n" + b"a," * (2**16 + 1), "more than 131,072 characters", 0),
    ("recipe", lambda: b"a: b\n", "limit of 1 MiB", 2**33),
    ("recipe", lambda: b"a: " + b"[" * 33 + b"]" * 33, "nests over 32 deep", 0),
    ("recipe", lambda: b"a: " + b"{a: " * 200_000, "nests over 32 deep", 0),
    ("recipe", lambda: aliases("x", 30), "200,000 values", 0),
    ("recipe", lambda: aliases("x" * 50_000, 15), "4,194,304 characters", 0),
    ("recipe", lambda: recipe_with("window_s: 3600"), "24,000 tokens.*limit is 4,096", 0),
    ("recipe", lambda: f"front_end: {{{LARGE_IMAGE}}}".encode(), "16,777,216 tokens", 0),
    ("recipe", lambda: recipe_with(LONG_RADAR, "radar-pose"), "values in a window", 0),
    ("recipe", lambda: recipe_with("rate_hz: 10000"), "4,000 samples in a frame", 0),
    ("recipe", lambda: recipe_with(f"rate_hz: 5000, hop_s: 0.6, {WIDE_LAYOUT}"), "each hop", 0),
    ("bundle", lambda: b"PK", "over the limit of 2 GiB", 2**31 + 1),
    ("bundle", lambda: zip_bomb("manifest.json"), "would unpack", 0),
    ("bundle", lambda: zip_bomb("manifest.json", claimed_bytes=100), "damaged", 0),
    ("bundle", long_directory, "more than 256 members", 0),
    ("bundle", lambda: zipped({"manifest.json": b" " * (4 * MIB + 1)}), "over 4 MiB", 0),
    ("bundle", lambda: bundle_with(window_s=3600), "9,000 tokens", 0),
    ("bundle", lambda: bundle_with(graph=nested_graph(22)), "nests over 64 deep", 0),
    ("samples", lambda: zip_bomb("hops.npy"), "would unpack", 0),
    ("samples", lambda: zipped(dict.fromkeys(SAMPLE_MEMBERS, npy((2**40,)))), "damaged", 0),
    ("run", lambda: b"{", "limit of 64 MiB", 2**33),
    ("run", lambda: b"[" * MIB, "damaged", 0),
    ("run", lambda: b'{"format_version": Infinity}', "damaged", 0),
]


@pytest.mark.parametrize(
    ("reader", "content", "message", "size"), REFUSALS, ids=[f"{r[0]}: {r[2]}" for r in REFUSALS]
)
def test_what_is_past_a_limit_is_refused(tmp_path, reader, content, message, size):
    path = tmp_path / "run.json"  # only the run's reader minds the name
    with path.open("wb") as file:
        file.truncate(max(file.write(content()), size))
    with capped(), pytest.raises(InputError, match=message):
        READERS[reader](path)
    path.unlink()


@pytest.mark.parametrize(
    ("good", "too_long", "reason"),
    [
        (esp32_line(channel(64)), b"CSI_DATA,", "line too long"),
        (intel_record(channel(1, 1, 30)), b"\xff\xff\xc1", "damaged"),
        (nexmon_file([nexmon_payload(channel(64))]), struct.pack("<8xII", 2**31, 2**31), "damaged"),
    ],
    ids=["esp32", "intel5300", "nexmon"],
)
def test_a_record_larger_than_the_cap_costs_only_itself(tmp_path, good, too_long, reason):
    with (tmp_path / "capture").open("wb") as file:
        file.write(good + too_long)
        file.seek(CAP_BYTES, io.SEEK_CUR)
        file.write(b"\n" + good)
    with capped():
        capture = read_capture(tmp_path / "capture")
    assert (len(capture.csi), capture.skipped) == (2, {reason: 1})


def test_a_graph_at_the_limit_of_depth_passes(tmp_path):
    (tmp_path / "deep.rfc").write_bytes(bundle_with(graph=nested_graph(21)))
    assert Bundle.read(tmp_path / "deep.rfc").graph_for("any") == nested_graph(21)
