import numpy as np
import pytest

from rfcrate_runtime.detector.reception import Reception


@pytest.mark.parametrize("loss", [0, 0.05, 0.3, 0.6])
def test_loss_is_read_from_the_gaps_of_a_steady_sender(loss):
    rng = np.random.default_rng(0)
    sent_s = (np.arange(3000) + rng.uniform(0, 0.2, 3000)) / 100
    reception = Reception.of(sent_s[rng.random(3000) >= loss])
    assert reception.loss == pytest.approx(loss, abs=0.02)
    assert reception.rate_hz == pytest.approx(100 * (1 - loss), abs=2)


def test_no_loss_is_claimed_of_a_sender_with_no_beat():
    at_random_s = np.random.default_rng(0).exponential(0.01, 2000).cumsum()
    in_bursts_s = np.add.outer(np.arange(100) / 10, np.arange(10) / 5000).ravel()
    assert Reception.of(at_random_s).loss is Reception.of(in_bursts_s).loss is None


@pytest.mark.parametrize("time_s", [[], [1.0], [1.0, 1.0]])
def test_too_few_packets_have_no_rate(time_s):
    assert Reception.of(np.array(time_s)) == Reception(0, None, 0)
