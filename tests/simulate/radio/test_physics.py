import numpy as np
import pytest

from rfcrate.simulate.people.gestures import GESTURES
from rfcrate.simulate.people.upper_body import Person
from rfcrate.simulate.radio.channel import LIGHT_M_PER_S, Image, Reflector, Room
from rfcrate.simulate.radio.impairments import Impairments

CARRIER_HZ = 5.32e9
WAVELENGTH_M = LIGHT_M_PER_S / CARRIER_HZ
CARRIER = np.array([CARRIER_HZ])
OFFSETS_HZ = 312_500.0 * np.arange(-28, 29)
OPEN_FIELD = Room((Image(np.array([-1.0, 0, 0]), 1.0),), np.array([1.0, 0, 0]))
FLAWLESS = {"phase_offset_turns": 0, "timing_error_s": 0, "gain_step_db": 0, "noise_db": -200}


def echo(place_m, cross_section_m2=1.0):
    """What one point adds to the channel of an open field."""
    body = [Reflector(np.asarray(place_m, float), cross_section_m2)]
    return (OPEN_FIELD.channel(body, 1, CARRIER) - OPEN_FIELD.channel([], 1, CARRIER))[:, 0, 0]


def doppler_hz(place_m, velocity_m_per_s):
    time_s = np.linspace(-0.01, 0.01, 21)
    phase = np.unwrap(np.angle(echo(np.add(place_m, np.outer(time_s, velocity_m_per_s)))))
    return np.polyfit(time_s, phase, 1)[0] / (2 * np.pi)


@pytest.mark.parametrize(
    ("place_m", "velocity_m_per_s", "shortening_m_per_s"),
    [
        ((4, 0, 0), (-1, 0, 0), 2.0),  # behind the receiver: both legs shorten at full speed
        ((4, 0, 0), (0.5, 0, 0), -1.0),
        ((0, 1, 0), (0, -1, 0), 2 * np.cos(np.pi / 4)),  # 2 v cos(half the bistatic angle)
        ((0, 1, 0), (1, 0, 0), 0.0),  # along the ellipse of constant path length
    ],
)
def test_a_moving_point_has_the_predicted_doppler(place_m, velocity_m_per_s, shortening_m_per_s):
    expected_hz = shortening_m_per_s / WAVELENGTH_M
    assert doppler_hz(place_m, velocity_m_per_s) == pytest.approx(expected_hz, abs=0.01)


def test_an_echo_is_as_strong_as_the_radar_equation_says():
    power = 0.5 * 2**2 / (4 * np.pi * 5**2 * 3**2)  # sigma d^2 / (4 pi d_out^2 d_back^2)
    assert abs(echo([(4, 0, 0)], 0.5)[0]) ** 2 == pytest.approx(power, rel=1e-3)


def test_a_wall_shows_in_the_impulse_response_at_its_delay_and_strength():
    room = Room((*OPEN_FIELD.images, Image(np.array([9.0, 0, 0]), 0.8)), OPEN_FIELD.receiver_m)
    tones_hz = CARRIER_HZ + np.arange(32) * LIGHT_M_PER_S / 32  # a tap for each metre
    expected = np.zeros(32)
    expected[[2, 8]] = 1.0, 0.8 * 2 / 8
    assert abs(np.fft.ifft(room.channel([], 1, tones_hz)[0, 0])) == pytest.approx(
        expected, abs=1e-4
    )


def test_antennas_see_the_angle_of_arrival():
    angle = np.radians(30)
    far_away = Room((Image(1e4 * np.array([np.cos(angle), np.sin(angle), 0]), 1),), np.zeros(3))
    channel = far_away.channel([], 3, CARRIER)[0, :, 0]
    assert np.angle(channel[1:] / channel[:-1]) == pytest.approx(np.pi * np.sin(angle), abs=1e-3)


@pytest.mark.parametrize("label", GESTURES)
def test_a_gesture_starts_and_ends_at_rest_and_moves_as_a_hand_can(label):
    gesture = GESTURES[label]
    offset_m = gesture.right_hand(np.linspace(-0.1, 1.1, 1201))
    speed = np.linalg.norm(np.diff(offset_m, axis=0), axis=1) / (gesture.duration_s / 1000)
    assert abs(offset_m[[0, 100, 1100, -1]]).max() < 1e-9
    assert 0.5 < speed.max() < 1.5


def test_gestures_differ_in_doppler_even_without_its_sign():
    """The nearest neighbour among other people's gestures has the right label."""
    rng = np.random.default_rng(0)
    time_s = np.linspace(0, 2.4, 961)
    people, labels, profiles = [], [], []
    for index in range(8):
        person, room = Person.random(rng), Room.random(rng)
        for label in GESTURES:
            body = person.reflectors(time_s, [person.perform(label, 0.0, rng)])
            change = abs(np.diff(room.channel(body, 1, CARRIER + OFFSETS_HZ[::8])[:, 0], axis=0))
            profile = change.mean(axis=1)
            rhythm = abs(np.fft.rfft(profile))[5:14]
            shape = np.concatenate([profile.reshape(4, -1).sum(axis=1), rhythm]) / profile.sum()
            people.append(index), labels.append(label), profiles.append(shape)
    distance = np.linalg.norm(np.array(profiles)[:, None] - profiles, axis=2)
    distance[np.equal.outer(people, people)] = np.inf
    assert np.mean(np.array(labels)[distance.argmin(axis=1)] == labels) >= 0.9


def measured(**impairment):
    channel = np.ones((2000, 3, len(OFFSETS_HZ)), np.complex64)
    impairments = Impairments(**FLAWLESS | impairment)
    return impairments.measure(channel, OFFSETS_HZ, np.random.default_rng(0))


def test_phase_errors_scramble_packets_but_cancel_between_antennas():
    csi = measured(phase_offset_turns=1.0, timing_error_s=20e-9)
    assert abs(csi.mean(axis=0)).max() < 0.1
    assert abs(csi[:, 1] * csi[:, 0].conj() - 1).max() < 1e-5
    delay_s = np.angle(csi[:, 0, 1] / csi[:, 0, 0]) / (2 * np.pi * 312_500)
    assert delay_s.std() == pytest.approx(20e-9, rel=0.1)


def test_gain_and_noise_have_the_stated_levels():
    assert set(np.rint(20 * np.log10(abs(measured(gain_step_db=2.0)))).flat) == {-2, 0, 2}
    assert 10 * np.log10(measured(noise_db=-30.0).var()) == pytest.approx(-30, abs=0.1)


def test_quarter_turns_are_exact_and_as_frequent_as_asked():
    csi = measured(quarter_turns=0.2)
    assert abs(csi**4 - 1).max() < 1e-5
    assert np.mean(abs(csi - 1) > 1) == pytest.approx(0.2, abs=0.02)


def test_packets_come_late_or_never_but_in_order():
    due_s = np.arange(5000) / 100
    time_s = Impairments(loss=0.1, jitter=0.5).arrivals(due_s, 0.01, np.random.default_rng(0))
    assert len(time_s) == pytest.approx(4500, rel=0.02)
    assert np.diff(time_s).min() > 0
    assert (time_s % 0.01).max() == pytest.approx(0.005, rel=0.02)
