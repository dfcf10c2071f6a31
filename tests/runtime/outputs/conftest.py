import pytest

from rfcrate.simulate.live import LiveSimulation
from tests.runtime.outputs.rig import Rig
from tests.support.mosquitto import MOSQUITTO, Mosquitto


@pytest.fixture
def broker(tmp_path):
    if not MOSQUITTO:
        pytest.skip("needs the mosquitto broker (apt-get install mosquitto)")
    broker = Mosquitto(tmp_path)
    broker.start()
    yield broker
    broker.stop()


@pytest.fixture(scope="session")
def gesture():
    """Six simulated seconds of an Intel 5300, with a gesture in the middle."""
    simulation = LiveSimulation("intel5300")
    simulation.perform("wave", after_s=2.0)
    return simulation.record(6.0)


@pytest.fixture
def rig(toy_model, gesture):
    """Makes a Rig with the toy model, or with none, as `watch` has."""
    return lambda watch=False, **options: Rig(None if watch else toy_model, gesture, **options)
