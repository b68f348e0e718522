import os

import pytest

from browsing import CHROMIUM, QUIET
from missions import Workshop

LOCAL = ("file:", "blob:", "data:", "http://127.0.0.1:")


@pytest.fixture
def shop(tmp_path):
    return Workshop(tmp_path)


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=QUIET)


@pytest.fixture
def page(browser):
    """It fails the test on any error, and on any request that leaves the machine."""
    problems = []
    with browser.new_context(viewport={"width": 1360, "height": 900}) as context:
        page = context.new_page()
        page.on("pageerror", problems.append)
        page.on("console", lambda m: "Content Security" in m.text and problems.append(m.text))
        page.on("request", lambda r: r.url.startswith(LOCAL) or problems.append(r.url))
        yield page
    assert problems == []


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """Where everything has been installed, a skipped test is a missing step."""
    report = yield
    if report.skipped and os.environ.get("PLANMEND_NO_SKIPS"):
        report.outcome, report.longrepr = "failed", f"skipped: {report.longrepr}"
    return report


@pytest.fixture
def no_planner(monkeypatch):
    def refuse(*_, **__):
        raise AssertionError("a general planner was called")

    monkeypatch.setattr("planmend.planning.solver.Solver.solve", refuse)
