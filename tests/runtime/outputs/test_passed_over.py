import pytest

from rfcrate_runtime.outputs.web.passed_over import PassedOverFinder
from tests.support.scripted_hops import detector, hops, move, rest


class Counts:
    late_events = 0


def causes(steps, is_late=False, restarts=(), **settings):
    loop, pipeline = detector(min_strength_db_s=15, **settings), Counts()
    finder, found = PassedOverFinder(loop, pipeline), []
    stream = hops(rest(20) + steps + rest(20), restarts)
    for index, end_s in enumerate(stream.end_s):
        for event in loop.push(stream[index : index + 1]):
            if is_late:
                pipeline.late_events += 1
            else:
                finder.answered(event.end_s)
        found.append(finder.push(end_s, stream.restarted[index]))
    return [each.reason for each in found if each]


@pytest.mark.parametrize("durations_s", [{}, {"push": 1.5, "wave": 1.5}], ids=["whole", "split"])
@pytest.mark.parametrize(
    ("steps", "expected"),
    [
        (move("wave"), []),
        (move("wave") + rest(3) + move("push"), []),
        (move("wave", 1, 7), []),
        (move("wave", 3, 7), ["faint"]),
        (move("wave") + rest(4) + move("wave", 2, 7), ["soon"]),
    ],
)
def test_only_a_motion_with_no_answer_is_found(steps, expected, durations_s):
    assert causes(steps, durations_s=durations_s) == expected


def test_an_event_that_came_too_late_is_not_called_faint():
    assert causes(move("wave"), is_late=True) == ["late"]


def test_nor_is_a_motion_that_a_stall_cut_off():
    assert causes(move("wave", 3), restarts=[23]) == ["cut"]
