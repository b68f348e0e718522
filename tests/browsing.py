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
    lines = page.locator(f"#{panel} tbody tr").all()
    return [[cell.inner_text().split("\n")[0] for cell in x.locator("td").all()] for x in lines]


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
            server.stderr = process.stderr
            server.wait_for_plans()
            yield server
            process.send_signal(signal.SIGINT)
            server.status = process.wait(30)
        finally:
            process.kill()
