"""The files by which a Jetson is recognised, under a folder that stands for /."""

from rfcrate_devices import jetson

NVPMODEL = "# < POWER_MODEL ID=2 NAME=example >\n< POWER_MODEL ID=0 NAME=15W >\n"
NVPMODEL += "< POWER_MODEL ID=2 NAME=MAXN_SUPER >\n< POWER_MODEL ID=20 NAME=7W >\n"


def pretend_jetson(part="p3767-0005", chip="tegra234", l4t="36.4.3", power_mode=2):
    major, _, revision = (l4t or "").partition(".")
    files = {
        "proc/device-tree/compatible": f"nvidia,p3768-0000+{part}\0nvidia,{part}\0nvidia,{chip}\0",
        "proc/device-tree/model": "NVIDIA Jetson Developer Kit\0",
        "etc/nv_tegra_release": l4t and f"# R{major} (release), REVISION: {revision}, GCID: 1\n",
        "etc/nvpmodel.conf": NVPMODEL,
        "var/lib/nvpmodel/status": power_mode is not None and f"pmode:{power_mode:04} fmode:quiet",
    }
    assert jetson.ROOT.parent != jetson.ROOT, "this test lacks the plain_machine fixture"
    for name, text in files.items():
        if text:
            (jetson.ROOT / name).parent.mkdir(parents=True, exist_ok=True)
            (jetson.ROOT / name).write_text(text)


def pretend_plain_machine(monkeypatch, folder):
    """No Jetson, and no profiles, timings or settings of the user's."""
    monkeypatch.setattr(jetson, "ROOT", folder / "root")
    monkeypatch.setenv("RFCRATE_DEVICES", str(folder / "devices"))
    monkeypatch.setenv("RFCRATE_CACHE", str(folder / "cache"))
    (folder / "devices").mkdir()
    return folder / "devices"
