"""The report in headless Chromium, offline, with markup in the labels."""

import io
import os
import shutil

import numpy as np
import pandas as pd
import pytest

import pystrat as ps
from pystrat.charts import Chart, Layer, Panel
from pystrat.report.pages.page import Section, write_page

MARKUP = '</script><img src=x onerror="window.ran=1"><b>bold</b> %{x} &amp;'


@pytest.fixture(scope="module")
def browser():
    chromium = shutil.which("chromium") or shutil.which("google-chrome")
    if not chromium and not os.environ.get("CI"):
        pytest.skip("needs Chromium on the PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=chromium)


@pytest.fixture
def opened(browser):
    """Open a page. It must raise no error, and ask for nothing but itself."""
    context, trouble = browser.new_context(offline=True, viewport={"width": 1100, "height": 900}), []

    def show(path):
        page = context.new_page()
        page.on("pageerror", trouble.append)
        page.on("request", lambda request: request.url == path.as_uri() or trouble.append(request.url))
        page.goto(path.as_uri())
        page.wait_for_selector("body[data-ready]", timeout=120_000)
        return page

    yield show
    context.close()
    assert not trouble


@pytest.fixture(scope="module")
def report(small_fit, tmp_path_factory):
    ps.write_report(small_fit[0], path := tmp_path_factory.mktemp("page") / "report.html", title=MARKUP)
    return path


def figure(page, heading):
    return page.get_by_role("figure", name=heading, exact=True)


def test_the_slider_the_switches_and_the_values_work_by_keyboard(opened, report, small_fit):
    page, shares = opened(report), 100 * small_fit[0].contributions(share=True)
    weekly = figure(page, "Who infects whom, week by week")

    def cells():
        return weekly.locator(".js-plotly-plot").evaluate("plot => plot.data[0].z")

    weekly.get_by_role("slider").focus()
    for key in ("ArrowRight", "ArrowRight"):
        page.keyboard.press(key)
    wanted = shares.sel(week="2020-W47").median(["chain", "draw"]).values
    assert weekly.locator("strong").inner_text() == "2020-W47"
    np.testing.assert_allclose(cells(), wanted, rtol=1e-5)

    page.get_by_role("checkbox", name="15-59").press("Space")
    np.testing.assert_allclose(cells(), wanted[::2, ::2], rtol=1e-5)
    assert figure(page, "Fit to the cases").locator("h3:visible").all_inner_texts() == [
        "Ages 0-14",
        "Ages 60+",
    ]

    rt, last = figure(page, "Reproduction number"), small_fit[0].summary("rt").iloc[-1]
    rt.get_by_role("group").press("End")
    assert (
        rt.locator("output")
        .inner_text()
        .endswith(f"{last['median']:.3g} ({last['lower']:.3g} to {last['upper']:.3g})")
    )


def test_the_pointer_shows_an_interval_and_each_figure_downloads(opened, report, small_fit):
    page, table = opened(report), small_fit[0].summary("rt")
    rt = figure(page, "Reproduction number")
    line = rt.locator(".js-line").last
    line.scroll_into_view_if_needed()
    page.mouse.move(
        *line.evaluate(
            "p => { const at = p.getPointAtLength(0).matrixTransform(p.getScreenCTM()); return [at.x + 2, at.y] }"
        )
    )
    assert f"({table['lower'][0]:.3g} to {table['upper'][0]:.3g})" in rt.locator(".hovertext").text_content()
    with page.expect_download() as download:
        rt.get_by_role("link").press("Enter")
    saved = pd.read_csv(io.BytesIO(download.value.path().read_bytes()))
    np.testing.assert_allclose(
        saved[["value", "lower", "upper"]], table[["median", "lower", "upper"]], rtol=1e-5
    )
    assert page.get_by_role("link", name="Download as CSV").count() == page.get_by_role("figure").count()
    assert len(figure(page, "The model").locator(".textpoint").all()) == len(
        small_fit[0]._epidemic.model.compartments
    )


def test_it_fits_a_phone_and_a_printed_page(opened, report):
    page = opened(report)
    page.emulate_media(media="print")
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    assert not page.get_by_role("slider").is_visible()
    overflowing = (
        "[...document.querySelectorAll('.panel')].filter(p => p.scrollWidth > p.clientWidth + 1).length"
    )
    assert page.evaluate(overflowing) == 0
    page.emulate_media(media="screen")
    page.set_viewport_size({"width": 360, "height": 700})
    page.wait_for_function("document.documentElement.scrollWidth <= 360")
    assert figure(page, "Fit to the cases").locator(".main-svg").first.bounding_box()["width"] > 300


def test_markup_in_any_label_stays_text(opened, tmp_path):
    layers = [Layer("points", [0], [1], label=MARKUP), Layer("text", [0], [1], words=[MARKUP])]
    panel = Panel(layers, MARKUP, x_label=MARKUP, y_label=MARKUP, ticks=[MARKUP])
    sections = [Section(MARKUP, MARKUP, Chart([panel], title=MARKUP, frames=[MARKUP]))]
    write_page(
        "page.html", tmp_path / "a.html", title=MARKUP, opening="", problems=[], notes=[], sections=sections
    )
    page = opened(tmp_path / "a.html")
    page.evaluate(
        "Plotly.Fx.hover(document.querySelector('.js-plotly-plot'), [{curveNumber: 0, pointNumber: 0}])"
    )
    assert page.evaluate("window.ran") is None
    assert page.locator("img, b").count() == 0
    for place in (
        "h1",
        "h3",
        ".keys",
        ".xtitle",
        ".ytitle",
        ".xtick text",
        ".textpoint text",
        ".hovertext text",
    ):
        assert MARKUP in page.locator(place).first.text_content(), place
