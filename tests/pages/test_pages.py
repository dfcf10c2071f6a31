import pytest
from hypothesis import given
from hypothesis import strategies as st

from rfcrate.pages import Axis, render_page
from rfcrate.pages.axis import MOST_TICKS
from tests.support.browser import open_browser

AWKWARD = '<b>wave</b> & "push" {{ 1 + 1 }} круг'


@given(st.lists(st.integers(1, 10**9), min_size=1, max_size=5), st.booleans())
def test_an_axis_holds_its_values_and_has_a_few_distinct_ticks(millionths, log):
    values = [each / 1e6 for each in millionths]
    axis = Axis.around("", values, log, "{:.12g}")
    assert all(0 < axis.at(value) < 100 for value in values)
    assert 2 <= len({label for _, label in axis.ticks}) == len(axis.ticks) <= MOST_TICKS
    assert all(0 <= axis.at(value) <= 100 for value, _ in axis.ticks)


@pytest.mark.parametrize(
    ("axis", "labels"),
    [
        (Axis("", 0, 1, form="{:.0%}"), "0% 20% 40% 60% 80% 100%"),
        (Axis("", -0.31, 0.31), "-0.2 0 0.2"),
        (Axis("", 0.4, 30, log=True), "0.5 1 2 5 10 20"),
    ],
)
def test_ticks_are_round(axis, labels):
    assert [label for _, label in axis.ticks] == labels.split()


def test_a_page_keeps_text_as_text_and_follows_the_colour_scheme(tmp_path):
    page = tmp_path / "page.html"
    page.write_bytes(render_page("tests.pages", "sample.html", name=f"{AWKWARD}\udcff").encode())
    with open_browser() as browser:
        backgrounds = set()
        for dark in (False, True):
            browser.open(page, width=360, dark=dark)
            browser.assert_sound()
            backgrounds.add(browser.evaluate("getComputedStyle(document.body).backgroundColor"))
        assert len(backgrounds) == 2
        for selector in ("h1", "circle title", ".legend span"):
            text = browser.evaluate(f"document.querySelector('{selector}').textContent")
            assert text == AWKWARD + r"\udcff"
