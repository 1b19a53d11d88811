"""The web page, in headless Chromium."""

import itertools
import json
import os
import shutil

import pytest
from helpers import case

import contin

NAME = '</script><script>window.ran = 1</script> $x^2$ <b>"bold"</b>'
LOCAL_BUTTONS = ("Download plot", "Zoom", "Pan", "Box Select", "Lasso Select", "Autoscale", "Reset axes")


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    programs = shutil.which("chromium"), shutil.which("chromedriver")
    if not all(programs):
        assert not os.environ.get("CI"), "CI must have Chromium"
        pytest.skip("Chromium and its driver are not installed")
    from selenium import webdriver

    options = webdriver.ChromeOptions()
    options.binary_location = programs[0]
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking"
    flags += " disable-component-update disable-sync"
    for flag in [*flags.split(), "window-size=1200,1100", f"user-data-dir={tmp_path_factory.mktemp('profile')}"]:
        options.add_argument(f"--{flag}")
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        options.add_argument("--no-sandbox")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL", "performance": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(programs[1])) as driver:
        yield driver


def requests(browser):
    """What pages have asked for since the last call, whether or not it came. The browser's start page is left out."""
    events = (json.loads(entry["message"])["message"] for entry in browser.get_log("performance"))
    asked = [event["params"] for event in events if event["method"] == "Network.requestWillBeSent"]
    return [each["request"]["url"] for each in asked if not each["documentURL"].startswith("chrome")]


def visit(browser, result, path):
    """Every page asks for nothing but itself, and has no button or link that leads to the network."""
    result.save(path)
    browser.get(path.as_uri())
    assert [entry for entry in browser.get_log("browser") if entry["level"] == "SEVERE"] == []
    assert requests(browser) == [path.as_uri()]
    titles = browser.execute_script("return [...document.querySelectorAll('.modebar-btn')].map(e => e.dataset.title)")
    assert "Pan" in titles
    assert [title for title in titles if not title.startswith(LOCAL_BUTTONS)] == []
    assert browser.find_elements("css selector", "a[href], form") == []


def test_clicking_a_branch_shows_its_orbit(browser, tmp_path):
    from selenium.webdriver import ActionChains
    from selenium.webdriver.support.wait import WebDriverWait

    model = contin.load_model("seasonal_competition")._redefined(name=NAME)
    visit(browser, contin.trace_diagram(model), tmp_path / "diagram.html")
    assert browser.find_element("tag name", "h1").text == NAME
    assert browser.execute_script("return window.ran") is None
    x, y = browser.execute_script(
        """const plot = document.getElementById('main'), {xaxis, yaxis} = plot._fullLayout;
        const box = plot.getBoundingClientRect();
        return [xaxis._offset + xaxis.l2p(13.5) - box.width / 2,
                yaxis._offset + yaxis.l2p(13.5 / 6) - box.height / 2];"""
    )
    ActionChains(browser).move_to_element_with_offset(browser.find_element("id", "main"), x, y).pause(
        0.3
    ).click().perform()
    WebDriverWait(browser, 20).until(lambda _: browser.find_element("id", "chosen").text.startswith("N2 at"))
    value = float(browser.find_element("id", "chosen").text.split("= ")[1].split(":")[0])
    multipliers = browser.execute_script("return document.getElementById('multipliers').data[0].x")
    assert 12 < value <= 14
    assert multipliers[0] == pytest.approx(2.718281828 ** (2 * (2 - value / 6)), rel=1e-3)
    assert requests(browser) == []
    browser.save_screenshot(os.environ.get("SCREENSHOTS", str(tmp_path)) + "/diagram_page.png")


def test_a_chart(browser, tmp_path):
    chart = contin.trace_curves(contin.load_model("periodic_competition"), {"mu": (0.3, 1), "c": (1, 2.5)})
    visit(browser, chart, tmp_path / "chart.html")
    assert "N1 or N2" in browser.find_element("id", "main").text
    browser.save_screenshot(os.environ.get("SCREENSHOTS", str(tmp_path)) + "/chart_page.png")


@pytest.mark.slow
def test_a_torus_is_a_cloud_with_its_exponent_below(browser, tmp_path):
    visit(browser, contin.trace_diagram(case("torus_invader")), tmp_path / "torus.html")
    traces = browser.execute_script("return document.getElementById('main').data.map(t => [t.yaxis, t.x.length])")
    assert max(count for _, count in traces) > 5000
    assert "y2" in [axis for axis, _ in traces]
    browser.save_screenshot(os.environ.get("SCREENSHOTS", str(tmp_path)) + "/torus_page.png")


@pytest.mark.slow
def test_labels_keep_apart_and_inside_for_each_choice(browser, tmp_path):
    from selenium.webdriver.support.select import Select

    visit(browser, contin.trace_diagram(case("one_predator")), tmp_path / "crowded.html")
    script = "return [...document.querySelectorAll(arguments[0])].map(e => e.getBoundingClientRect())"
    for measure in ("max", "samples"):
        Select(browser.find_element("id", "measure")).select_by_visible_text(measure)
        browser.find_element("id", "log").click()
        boxes, (frame, *_) = (browser.execute_script(script, f"#main {s}") for s in (".annotation-text", ".nsewdrag"))
        assert len(boxes) > 3
        for a, b in itertools.permutations(boxes, 2):
            assert not (a["left"] <= b["left"] < a["right"] and abs(a["top"] - b["top"]) < a["height"])
            assert frame["left"] <= a["left"] < a["right"] <= frame["right"]
            assert frame["top"] <= a["top"] < a["bottom"] <= frame["bottom"]
    browser.save_screenshot(os.environ.get("SCREENSHOTS", str(tmp_path)) + "/crowded_page.png")
