from dataclasses import replace

import numpy as np
import pytest

from rfcrate.capture import CaptureOptions
from rfcrate.errors import InputError
from rfcrate.recipe import load_recipe
from rfcrate.signal import FmcwFrontEnd, Hops
from rfcrate.signal.radar.cube import RadarCube
from rfcrate.signal.radar.front_end import IWR1843_TRANSMITTERS
from rfcrate.simulate.data_sets.radar_pose import FULL
from rfcrate.simulate.radio.fmcw import WAVELENGTH_M, digitise

RANGE_BIN_M = 299_792_458 / (2 * FULL.sweep_hz)
DOPPLER_BIN_M_PER_S = WAVELENGTH_M / (2 * FULL.chirps * FULL.chirp_period_s)
CUBE = RadarCube((4, 192, 256), IWR1843_TRANSMITTERS, range(31, 95), 16, (64, 8))


def raw_frame(range_m, speed_m_per_s, across, up, radar=FULL):
    """A point that recedes, in the direction with the cosines `across` (x) and `up` (z). A wall
    with a hundred times its cross section stands still nearby."""
    direction = np.array([across, np.sqrt(1 - across**2 - up**2), up])
    point_m = np.outer(range_m + speed_m_per_s * radar.chirp_times_s, direction)
    places_m = np.stack([point_m, np.broadcast_to((0.3, 2.2, 0), point_m.shape)], axis=1)
    return digitise(radar.echoes(places_m, np.array([0.05, 5])), np.random.default_rng(0))


def decoded(front_end, data):
    return front_end.parser("radar").read_all([data])[0].csi[0]


def peak(values):
    return tuple(map(int, np.unravel_index(np.abs(values).argmax(), values.shape)))


@pytest.mark.parametrize(
    ("range_m", "speed_m_per_s", "azimuth_degrees", "elevation_degrees"),
    [(2.0, 0.5, 0, 0), (3.1, -1.15, 30, 0), (4.5, 1.0, -22, 14), (1.7, -0.33, 10.8, -30)],
)
def test_a_point_target_lands_in_the_bins_that_physics_predicts(
    range_m, speed_m_per_s, azimuth_degrees, elevation_degrees
):
    across, up = np.sin(np.radians([azimuth_degrees, elevation_degrees]))
    frame = decoded(FmcwFrontEnd(), raw_frame(range_m, speed_m_per_s, across, up))
    # Beat tone 2 B R / c, Doppler 2 v / wavelength, and a phase step of -pi sin(angle) an antenna.
    doppler = 8 + round(speed_m_per_s / DOPPLER_BIN_M_PER_S)
    distance = round(range_m / RANGE_BIN_M) - 31
    elevation, azimuth = 4 - round(4 * up), 32 - round(32 * across)
    assert peak(CUBE.spectrum(CUBE.range_profiles(frame))) == (
        doppler,
        distance,
        elevation,
        azimuth,
    )
    image, _ = FmcwFrontEnd().image(frame)
    assert peak(image.real) == (elevation, distance, azimuth)
    value = image[elevation, distance, azimuth]
    assert 8 * value.imag / value.real == pytest.approx(doppler - 8, abs=0.3)
    assert peak(FmcwFrontEnd(doppler="mean").image(frame)[0])[1] == distance


def test_the_products_equal_ffts():
    frame = np.random.default_rng(0).normal(size=(4, 8, 16, 2)).astype("f4").view("c8")[..., 0]
    cube = RadarCube(frame.shape, [(0, 0)], range(2, 7), 8, (16, 1))
    moving = (frame - frame.mean(1, keepdims=True)) * np.hanning(18)[1:-1]
    expected = np.fft.fftshift(np.fft.fftn(moving, (16, 8, 16), (0, 1, 2)), (0, 1))[..., 2:7]
    found = cube.spectrum(cube.range_profiles(frame))[:, :, 0]
    np.testing.assert_allclose(found, expected.transpose(1, 2, 0), atol=1e-4)


def test_huprs_second_radar_resolves_height(tmp_path):
    for name, radar in (("hori", FULL), ("vert", replace(FULL, on_its_side=True))):
        (tmp_path / name).mkdir()
        (tmp_path / name / "adc_data.bin").write_bytes(raw_frame(3.0, 0.5, 0.25, 0.5, radar))
    front_end = load_recipe("radar-pose").front_end
    assert (front_end.image_shape, front_end.token_shape) == ((16, 64, 64), (16, 4096))
    hops = front_end.tokenise_file(tmp_path)
    patches = hops.tokens[0].real.reshape(4, 4, 16, 16, 16)  # both patch axes, row, column, channel
    image = patches.transpose(4, 0, 2, 1, 3).reshape(16, 64, 64)
    assert (peak(image[:8]), peak(image[8:])) == ((2, 29, 24), (5, 29, 16))
    assert hops.end_s.tolist() == [0.1]
    assert front_end.picture(hops.tokens).argmax() == 29


def test_files_streams_and_arrays_give_the_same_tokens(tmp_path):
    front_end = FmcwFrontEnd()
    data = b"".join(raw_frame(2.5, speed, 0, 0) for speed in (0, 0.4, -0.8))
    (tmp_path / "adc_data.bin").write_bytes(data)
    whole = front_end.tokenise_file(tmp_path / "adc_data.bin")
    parser, stream = front_end.parser("pipe"), front_end.open()
    chunks = (data[at : at + 100_003] for at in range(0, len(data), 100_003))
    live = Hops.join([stream.push(run) for chunk in chunks for run in parser.feed(chunk)])
    frames = np.concatenate([run.csi for run in front_end.read(tmp_path)])
    for hops in (live, front_end.tokenise([front_end.as_packets(frames)], "array")):
        for name, values in vars(whole).items():
            np.testing.assert_array_equal(getattr(hops, name), values)
    assert whole.restarted.tolist() == [True, False, False]
    assert whole.motion_db[1:].min() > whole.motion_db[0] + 10


@pytest.mark.parametrize("doppler", ["power", "mean"])
def test_silence_gives_zeros(doppler):
    image, motion_db = FmcwFrontEnd(doppler=doppler).image(np.zeros((4, 192, 256), np.complex64))
    assert not image.any()
    assert motion_db == 0


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("chirp=128", "unknown key 'front_end.chirp'. Did you mean 'chirps'"),
        ("kind=fcmw", "'front_end.kind' is 'fcmw'. Did you mean 'fmcw'"),
        ("chirps=128", "3 transmitters cannot share 128 chirps"),
        ("samples=64", "can be at most 64 samples"),
        ("patch=[16,24]", r"does not tile \[64, 64\]"),
        ("radars=[../a]", "'front_end.radars.0' is '../a'"),
        ("arrays={axes: [time, tap], rate_hz: 10}", "'tap' is not one of time, rx, chirp, sample"),
    ],
)
def test_settings_that_cannot_work(override, message):
    with pytest.raises(InputError, match=message):
        load_recipe("radar-pose", overrides=[f"front_end.{override}"])


def test_an_option_of_another_radio_is_refused():
    with pytest.raises(InputError, match="Leave out --link"):
        FmcwFrontEnd().parser("radar", CaptureOptions(link="0-1"))
