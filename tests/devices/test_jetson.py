import pytest

from rfcrate.errors import InputError
from rfcrate_devices import detect_jetson, detect_profile
from tests.support.machines import pretend_jetson


def test_a_plain_machine_is_no_jetson():
    assert detect_jetson() is None


@pytest.mark.parametrize(
    ("part", "chip", "l4t", "profile", "jetpack"),
    [
        ("p3767-0005-super", "tegra234", "36.4.3", "orin-nano", "6.1 or 6.2"),
        ("p3767-0004", "tegra234", "36.5.0", "orin-nano-4gb", "6.1 or 6.2"),
        ("p3767-0000", "tegra234", "39.2.0", "orin-nx", "7.2"),
        ("p3701-0005", "tegra234", None, "agx-orin", None),
        ("p3834-0008", "tegra264", "38.2.0", "thor", "7.0 or 7.1"),
        ("p9999-0000", "tegra300", "45.0.0", "unknown", None),
    ],
)
def test_module_and_jetpack_are_detected(part, chip, l4t, profile, jetpack):
    pretend_jetson(part, chip, l4t)
    jetson = detect_jetson()
    jetson.require_supported()
    assert (jetson.module, jetson.jetpack) == ("NVIDIA Jetson Developer Kit", jetpack)
    assert (detect_profile("8.7").name, detect_profile("8.7").kind) == (profile, "jetson")


@pytest.mark.parametrize(
    ("number", "name"), [(0, "15W"), (2, "MAXN_SUPER"), (5, "mode 5"), (None, None)]
)
def test_the_power_mode_is_named(number, name):
    pretend_jetson(power_mode=number)
    assert detect_jetson().power_mode == name


@pytest.mark.parametrize(
    ("part", "chip", "l4t", "reason"),
    [
        ("p3767-0005", "tegra234", "36.3.0", "JetPack 6.0 has TensorRT 8.6.*Install JetPack 6.1"),
        ("p3701-0005", "tegra234", "35.4.1", "JetPack 5 has TensorRT 8.5.*Install JetPack 6.1"),
        ("p3668-0001", "tegra194", "35.4.1", "Xavier cannot run JetPack 6.1.*onnxruntime"),
        ("p3448-0000", "tegra210", "32.7.4", "Nano or TX1 cannot run JetPack 6.1"),
    ],
)
def test_an_older_jetpack_is_refused_with_the_reason(part, chip, l4t, reason):
    pretend_jetson(part, chip, l4t)
    with pytest.raises(InputError, match=reason):
        detect_jetson().require_supported()
