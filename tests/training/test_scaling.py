import numpy as np
import pytest

from rfcrate.architecture import Architecture
from rfcrate.model import RFCrate
from rfcrate.task import Task
from rfcrate.training.scaling import scale_targets


@pytest.mark.parametrize(("metric", "scales"), [("mae", [1, 7]), ("mpjpe", [5, 5])])
def test_each_target_has_its_own_scale_unless_the_error_is_a_distance(metric, scales):
    model = RFCrate(Architecture(width=2, blocks=1, subspaces=1), (1, 1), 2)
    task = Task(kind="regression", outputs=("hand_x", "hand_y"), metric=metric)
    scale_targets(model, task, np.array([[9, 13], [11, 27]], np.float32))
    assert model.output_offset.tolist() == [10, 20]
    assert model.output_scale.tolist() == scales
