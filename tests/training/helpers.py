def weights(run):
    return (run / "model.safetensors").read_bytes()


def write_manifest(folder, entries, column, values):
    rows = [f"{entry.path},{value}" for entry, value in zip(entries, values, strict=True)]
    (folder / "manifest.csv").write_text("\n".join([f"path,{column}", *rows]))
    return folder / "manifest.csv"
