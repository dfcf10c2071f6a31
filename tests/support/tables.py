"""A made-up channel, for tests that write it out as people's own loggers do."""

import base64
import csv
import io

import numpy as np

INDICES = np.arange(-32, 32)
USED = (abs(INDICES) >= 1) & (abs(INDICES) <= 26)


def channel(packets=40, farthest=26, seed=0):
    """Whole-numbered CSI [packets, 64], centred: two paths, a random phase and zero nulls."""
    rng = np.random.default_rng(seed)
    phase = np.exp(2j * np.pi * rng.random((packets, 1)))
    moving = np.exp(0.3j * np.arange(packets))[:, None]
    paths = 60 * np.exp(0.05j * INDICES) + 15 * moving * np.exp(0.2j * INDICES)
    return np.round(phase * paths) * ((abs(INDICES) >= 1) & (abs(INDICES) <= farthest)) + 0


def in_pairs(first, second):
    return np.stack([first, second], axis=-1).reshape(len(first), -1)


def numbered(stem, values, indices=None):
    indices = range(values.shape[1]) if indices is None else indices
    return {stem.format(index): column for index, column in zip(indices, values.T, strict=True)}


def listed(values):
    return [str(row.tolist()) for row in values]


def esp32_buffer(csi):
    in_fft_order = np.fft.ifftshift(csi, -1)
    return in_pairs(in_fft_order.imag, in_fft_order.real).astype(int)


def amplitude(csi):
    return abs(csi).round(4)


def phase(csi, degrees=False):
    return np.angle(csi, degrees).round(5)


# How people write CSI: the --values that it needs, and its columns.
SPELLINGS = {
    "amplitude, phase": (
        None,
        lambda csi: numbered("amp_{}", amplitude(csi)) | numbered("phase_{}", phase(csi)),
    ),
    "degrees, sorted by name": (
        None,
        lambda csi: dict(
            sorted(
                (
                    numbered("sc{}_mag", amplitude(csi)) | numbered("sc{}_angle", phase(csi, True))
                ).items()
            )
        ),
    ),
    "I and Q by signed index": (
        None,
        lambda csi: (
            numbered("Q{}", csi.imag[:, USED], INDICES[USED])
            | numbered("I{}", csi.real[:, USED], INDICES[USED])
        ),
    ),
    "two lists": (None, lambda csi: {"imag": listed(csi.imag), "real": listed(csi.real)}),
    "complex literals": (None, lambda csi: numbered("_{}", csi)),
    "a list of complex literals": (None, lambda csi: {"csi": listed(csi)}),
    "a list of I and Q": ("qi", lambda csi: {"csi": listed(esp32_buffer(csi))}),
    "pandas' numbers": ("qi", lambda csi: numbered("{}", esp32_buffer(csi))),
    "unnamed amplitude and phase": (
        "amplitude-phase",
        lambda csi: numbered("f{}", in_pairs(amplitude(csi), phase(csi))),
    ),
}


def table(columns, header=True, **dialect):
    text = io.StringIO()
    rows = zip(*columns.values(), strict=True)
    csv.writer(text, **dialect).writerows([columns, *rows] if header else rows)
    return text.getvalue().encode()


def columns_of(log):
    header, *rows = csv.reader(io.StringIO(log.decode()))
    return dict(zip(header, zip(*rows, strict=True), strict=True))


def resaved(log, names):
    columns = columns_of(log)
    return table({name: columns[name] for name in names})


CONSOLE_HEADER = (
    "type,sequence,timestamp,taget_seq,taget,mac,rssi,rate,sig_mode,mcs,bandwidth,smoothing,"
    "not_sounding,aggregation,stbc,fec_coding,sgi,noise_floor,ampdu_cnt,channel,secondary_channel,"
    "local_timestamp,ant,sig_len,rx_state,agc_gain,fft_gain,len,first_word,data\n"
)


def console_log(csi, as_base64=False, labels=None, gains=True, more_values=0):
    """As console_test prints centred `csi`, at 100 packets a second."""
    lines = [CONSOLE_HEADER if gains else CONSOLE_HEADER.replace("agc_gain,fft_gain,", "")]
    buffers = in_pairs(csi[:, USED].imag, csi[:, USED].real).astype(np.int8)
    for n, buffer in enumerate(np.pad(buffers, [(0, 0), (0, more_values)], constant_values=7)):
        data = base64.b64encode(buffer).decode() if as_base64 else f'"{buffer.tolist()}"'
        lines.append(
            f"CSI_DATA,{n},{500 + 10 * n},0,{labels[n] if labels else 'unknown'},02:00:00:00:00:01,"
            f"-46,11,1,7,0,1,1,0,0,0,0,-95,0,6,0,{70_000 + 10_000 * n},0,83,0,{'28,9,' * gains}"
            f"{len(buffer)},0,{data}\n"
        )
    return "".join(lines).encode()


def twelve_bit_bytes(csi):
    """The C5's raw L-LTF of 26 values, as the bins that `esp32_line` would print."""
    words = in_pairs(csi.imag[None], csi.real[None])[0].astype("<i2") & 0x0FFF
    printed = np.append(words.astype("<i2").view(np.int8), [0, 0])
    return printed[1::2] + 1j * printed[0::2]
