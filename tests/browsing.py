"""Real Chromium, and a mission that is watched in a process of its own."""

import contextlib
import json
import re
import shutil
import signal
import subprocess
import urllib.error
import urllib.request

import pytest

from cluster import until
from missions import COMMAND

CHROMIUM = next(filter(None, map(shutil.which, ["chromium", "chromium-browser"])), None)
needs_chromium = pytest.mark.skipif(not CHROMIUM, reason="Chromium is not installed")
QUIET = ["--disable-quic", "--disable-background-networking", "--disable-component-update"]


def seek(page, t):
    move = "(slider, t) => { slider.value = t; slider.dispatchEvent(new Event('input')); }"
    page.get_by_label("Mission time").evaluate(move, t)


def rows(page, panel):
    """The first line of each cell, all read at one moment."""
    read = "rows => rows.map(row => [...row.cells].map(cell => cell.innerText.split('\\n')[0]))"
    return page.locator(f"#{panel} tbody tr").evaluate_all(read)


def painted(page):
    """What the map last drew: each robot by name, the heaps of things, and what is in the way."""
    read = """({ __data__: { robots, heaps, obstacles, pen } }) => ({
        robots: Object.fromEntries(robots.map((robot) => [robot.name, robot])),
        places: Object.fromEntries([...pen.site.points.keys()].map((name) => [name, pen.at(name)])),
        heaps: Object.fromEntries(heaps.map(({ place, names }) => [place, names])),
        obstacles: obstacles.map(({ text }) => text),
    })"""
    return page.locator("#map canvas[role=img]").evaluate(read)


def colour_at(page, pixel):
    """Of the map's upper canvas, as the name of the style sheet's colour."""
    read = """(canvas, [x, y]) => {
        const [r, g, b, a] = canvas.getContext("2d").getImageData(x, y, 1, 1).data;
        const inks = Object.entries(canvas.__data__.pen.inks);
        return inks.find(([, ink]) => a === 255 && ink === `rgb(${r}, ${g}, ${b})`)?.[0] ?? null;
    }"""
    return page.locator("#map canvas[role=img]").evaluate(read, pixel)


def choose(page, robot):
    page.locator("#robots").get_by_role("button", name=robot, exact=True).click()


def fits_a_phone(page):
    page.set_viewport_size({"width": 390, "height": 800})
    page.wait_for_function("() => document.documentElement.scrollWidth <= 390")
    return page.locator("#map canvas[role=img]").bounding_box()["width"] > 330


class Server:
    """The live page at the address that a command printed."""

    def __init__(self, printed):
        self.address, self.root, self.key = re.search(r"((http://\S+)/#(\S+))", printed).groups()

    def ask(self, path, body=None, **headers):
        data = None if body is None else json.dumps(body).encode()
        request = urllib.request.Request(self.root + path, data, headers)
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        try:
            with direct.open(request, timeout=30) as reply:
                return reply.status, json.load(reply)
        except urllib.error.HTTPError as error:
            return error.code, json.load(error)

    def order(self, do, **more):
        return self.ask("/control", {"do": do, **more}, **{"X-Planmend-Key": self.key})

    def scene(self):
        return self.ask("/scene")[1].get("scene") or {}

    def wait_for_plans(self):
        until(lambda: any(lane["plans"] for lane in self.scene().get("lanes", ())), "the plans")

    def step_to(self, t):
        while (now := self.scene()["now"]) < t:
            version = self.ask("/scene")[1]["version"]
            self.order("step")
            until(lambda v=version: self.ask("/scene")[1]["version"] > v, f"a step from {now}")


@contextlib.contextmanager
def watched(*arguments):
    """Yields the server. Ctrl-C then ends the command, whose status becomes its `status`."""
    command = [*COMMAND, "run", *map(str, arguments), "--watch"]
    pipes = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, text=True, **pipes) as process:
        try:
            server = Server(process.stderr.readline())
            server.process, server.stderr = process, process.stderr
            server.wait_for_plans()
            yield server
            process.send_signal(signal.SIGINT)
            server.status = process.wait(30)
            server.last_words = process.stderr.read()
        finally:
            process.kill()
