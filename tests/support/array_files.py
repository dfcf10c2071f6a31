"""Array files as NumPy and ESPectre save them."""

import io

import numpy as np

SUBCARRIERS = np.arange(-32, 32)


def npy(array):
    file = io.BytesIO()
    np.save(file, array)
    return file.getvalue()


def npz(**arrays):
    file = io.BytesIO()
    np.savez_compressed(file, **arrays)
    return file.getvalue()


def ht20_channel(packets=20, seed=0):
    """[packets, 64], centred: whole numbers that change smoothly, and zeros in the null bins."""
    phases = np.random.default_rng(seed).uniform(0, 6, (packets, 1)) + 0.2 * SUBCARRIERS
    csi = np.round((50 + 0.5 * SUBCARRIERS) * np.exp(1j * phases))
    return csi * ((SUBCARRIERS != 0) & (np.abs(SUBCARRIERS) <= 28))


def esp32_rows(csi, order="fft"):
    """int8 [packets, 128], imaginary parts first."""
    ordered = np.fft.ifftshift(csi, axes=-1) if order == "fft" else csi
    return np.stack([ordered.imag, ordered.real], -1).reshape(len(csi), -1).astype(np.int8)


def espectre_npz(csi, chip="c3", order="fft", **keys):
    """At 100 packets a second. A key that is None is left out."""
    usual = {
        "csi_data": esp32_rows(csi, order),
        "num_subcarriers": csi.shape[1],
        "label": "wave",
        "chip": chip,
        "duration_ms": 10.0 * (len(csi) - 1),
    }
    return npz(**{key: value for key, value in (usual | keys).items() if value is not None})
