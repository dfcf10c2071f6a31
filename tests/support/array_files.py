"""Array files as NumPy, MATLAB and ESPectre save them."""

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


def csi_tool_struct(chains, time_us=0, antennas=(0, 1, 2), rate=0x101):
    """What read_bf_file makes of `captures.intel_record` with the same arguments."""
    csi, perm = chains.swapaxes(0, 1).astype(complex), np.array([antennas]) + 1.0
    if len(chains) == 3 and perm.sum() == 6:
        csi[:, list(antennas)] = csi.copy()
    fields = {"timestamp_low": time_us % 2**32, "Nrx": len(chains), "rate": rate}
    numbers = {name: np.array([[value]], float) for name, value in fields.items()}
    return {**numbers, "perm": perm, "csi": csi}


class StructArray(list):
    """Of dicts. In the variables below, a plain list is a cell array and None an empty cell."""


def mat_v7(compressed=True, **variables):
    from scipy.io import savemat

    def stored(value):
        if isinstance(value, StructArray):
            dtype = [(name, object) for name in value[0]]
            return np.array([[tuple(each.values()) for each in value]], dtype)
        if not isinstance(value, list):
            return np.zeros((0, 0)) if value is None else value
        cells = np.empty((len(value), 1), object)
        for index, each in enumerate(value):
            cells[index, 0] = stored(each)
        return cells

    file = io.BytesIO()
    savemat(
        file, {name: stored(each) for name, each in variables.items()}, do_compression=compressed
    )
    return file.getvalue()


def mat_v73(edit=None, **variables):
    """`edit` is called with the open HDF5 file, at the end."""
    import h5py

    def references(group, name, values):
        pool = group.file.require_group("#refs#")
        found = [write(pool, str(len(pool)), value).ref for value in values]
        return group.create_dataset(name, data=np.array([found], h5py.ref_dtype))

    def write(group, name, value):
        if isinstance(value, StructArray):
            node, kind = group.create_group(name), "struct"
            for field in value[0]:
                references(node, field, [each[field] for each in value])
        elif isinstance(value, list):
            node, kind = references(group, name, value), "cell"
        elif isinstance(value, dict):
            node, kind = group.create_group(name), "struct"
            for field, each in value.items():
                write(node, field, each)
        elif value is None:
            node, kind = group.create_dataset(name, data=np.zeros(2, "u8")), "double"
            node.attrs["MATLAB_empty"] = np.uint8(1)
        elif isinstance(value, str):
            node, kind = group.create_dataset(name, data=np.uint16([[*value.encode()]]).T), "char"
        else:
            array, part = np.atleast_2d(value).T, np.asarray(value).real.dtype
            if array.dtype.kind == "c":
                array = np.ascontiguousarray(array).view([("real", part), ("imag", part)])
            node = group.create_dataset(name, data=array)
            kind = {"float64": "double", "float32": "single"}.get(part.name, part.name)
        node.attrs["MATLAB_class"] = np.bytes_(kind)
        return node

    file = io.BytesIO()
    with h5py.File(file, "w", userblock_size=512) as top:
        for name, value in variables.items():
            write(top, name, value)
        if edit:
            edit(top)
    return b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM".ljust(388, b"\0") + file.getvalue()[512:]
