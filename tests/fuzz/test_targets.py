"""The fuzz targets on their seeds, and on seeded mutations of them. __main__.py fuzzes longer."""

from functools import cache

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.fuzz.seeds import AWKWARD
from tests.fuzz.targets import TARGETS

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

edits = st.tuples(
    st.integers(0, 2**16), st.integers(0, 8), st.sampled_from(AWKWARD) | st.binary(max_size=4)
)


@cache
def seeds_of(name):
    return TARGETS[name].seeds()


@pytest.mark.parametrize("name", TARGETS)
def test_the_seeds_get_past_the_first_checks(name):
    """A fuzzer that starts from refused inputs would test only the refusal."""
    accepted = [TARGETS[name](seed) for seed in seeds_of(name)]
    assert sum(accepted) >= max(2, len(accepted) - 2)


@pytest.mark.parametrize("name", TARGETS)
@settings(max_examples=40)
@given(choice=st.integers(0, 20), changes=st.lists(edits, min_size=1, max_size=3))
def test_a_mutated_seed_is_read_or_refused(name, choice, changes):
    data = seeds_of(name)[choice % len(seeds_of(name))]
    for place, lost, added in changes:
        at = place % len(data)
        data = data[:at] + added + data[at + lost :]
    TARGETS[name](data)
