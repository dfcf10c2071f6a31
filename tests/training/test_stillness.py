from pathlib import Path

import numpy as np
import pytest

from rfcrate.capture import CaptureOptions
from rfcrate.data import Entry, Example, read_data_set
from rfcrate.recipe import load_recipe
from rfcrate.signal import Hops
from rfcrate.training.stillness import check_stillness


def warnings_for(front_end, examples):
    return list(check_stillness(examples, front_end, CaptureOptions()).warnings)


def wifi_warnings(folder):
    entries = read_data_set([folder])
    front_end = load_recipe("wifi-gesture").front_end
    fitted = front_end.fitted_to([front_end.read(entry.path) for entry in entries[::50]])
    return warnings_for(fitted, [Example(entry, hops=None) for entry in entries])


def test_simulated_gestures_stand_out(simulated_data):
    assert wifi_warnings(simulated_data) == []


@pytest.mark.parametrize("name", ["gestures", "esp32-gestures", "esp32-falls", "activities"])
def test_real_takes_stand_out(shared_data, name):
    assert wifi_warnings(shared_data / name) == []


def test_on_another_radio_the_takes_are_compared_with_those_of_rest():
    def take(label, peak_db):
        levels_db = np.array([-30, peak_db, -30], np.float32)
        hops = Hops(np.zeros((3, 1, 1)), np.arange(3.0), levels_db, np.zeros(3, bool))
        return Example(Entry(Path(label), label), hops)

    radar = load_recipe("a121-gesture").front_end
    takes = [take("tap", -20), take("tap", -29), take("wiggle", -29)]
    (warning,) = warnings_for(radar, [take("idle", -29), *takes])
    assert "1 of 1 takes of 'wiggle'" in warning and "tap" not in warning
    assert not check_stillness(
        [take("idle", -29), take("tap", -20), takes[2]], radar, CaptureOptions()
    ).is_total
    assert warnings_for(radar, takes) == []  # with no rest, it cannot tell
