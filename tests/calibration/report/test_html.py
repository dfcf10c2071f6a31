from dataclasses import replace

import pytest

from tests.support import calibration_toys as toys
from tests.support.browser import open_browser
from tests.support.calibration_toys import report_in, rows_of


@pytest.fixture(scope="module")
def browser():
    with open_browser() as browser:
        yield browser


def texts(browser, selector):
    return browser.evaluate(f"[...document.querySelectorAll('{selector}')].map(e => e.textContent)")


@pytest.mark.parametrize(("width", "dark"), [(1200, False), (360, True)])
def test_the_page_leads_with_the_recommendation_and_shows_every_part(
    browser, calibrated, width, dark
):
    report = report_in(calibrated)
    browser.open(calibrated / "report.html", width, dark)
    browser.assert_sound()
    sections = browser.evaluate("[...document.querySelectorAll('section')].map(e => e.id)")
    parts = "recommendation trade-off variants mistakes people reliability unknown-motion int8"
    assert sections == [*parts.split(), "estimates", "method"]
    curve = report["variants"][0]["open_set"]["curve"]
    assert len(texts(browser, "#unknown-motion .plot circle.series-0")) == len(curve) == 11
    default = [f"{curve[5][key]:.0%}" for key in ("recall", "false_accepts")]
    assert texts(browser, "#unknown-motion tr.chosen td") == default
    chosen = report["recommendation"]
    assert f"Ship {chosen['model']} in {chosen['precision'].upper()}" in texts(browser, "h1")[0]
    assert texts(browser, ".eyebrow .badge") == ["simulated data"]
    assert texts(browser, "#recommendation li") == report["reasons"]
    assert len(texts(browser, "#trade-off .plot .mark")) == len(rows_of(report))
    assert len(texts(browser, "#int8 rect")) == len(report["models"][0]["sensitivity"]) > 0
    assert "estimates, not measured" in texts(browser, "#estimates h2")[0]
    figures = rows_of(report)[chosen["precision"], chosen["backend"]]["validation"]
    cells = texts(browser, "#mistakes > .columns > :first-child tbody td")
    assert [int(cell or 0) for cell in cells] == [
        each for row in figures["confusion"] for each in row
    ]


@pytest.mark.parametrize("kind", ["classification", "regression"])
def test_names_paths_and_reasons_stay_text(browser, calibrate, plain_toy, toy_data, tmp_path, kind):
    sound = toys.variant(plain_toy, kind=kind)
    broken = replace(toys.variant(plain_toy, "int8", kind=kind), graph=b"")
    paths = (
        toys.written(sound, tmp_path / "<u>.rfc"),
        toys.written(broken, tmp_path / "b.rfc"),
    )
    assert calibrate(*paths, "--data", toy_data).returncode == 0
    browser.open(tmp_path / "report" / "report.html", width=360)
    browser.assert_sound()
    assert texts(browser, "img, u, takes, h1 b, th i") == []
    assert toys.RUN in texts(browser, "h1")[0]
    assert {toys.PERSON, toys.ROOM} <= set(texts(browser, "#people th"))
    assert texts(browser, "#method dd")[0].startswith(str(toy_data))
    failure = rows_of(report_in(tmp_path / "report"))["int8", "onnxruntime"]["failure"]
    assert texts(browser, ".failed .reason") == [failure]
    if kind == "classification":
        assert set(texts(browser, ".confusion th")) == set(toys.CLASSES)
    else:
        assert len(texts(browser, "#mistakes circle")) == 2 * 6 * 3  # splits, recordings, targets
