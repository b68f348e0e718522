"""`planmend serve` in a process of its own, and a client for it."""

import collections
import contextlib
import http.client
import json
import subprocess
import sys
import time
from urllib.parse import urlsplit

OPEN = ("waiting", "active")


class RunningService:
    """A context manager. Leaving it kills the process."""

    def __init__(self, scenario, out, *options, **popen):
        self.out = out
        self._command = [sys.executable, "-m", "planmend", "serve", scenario, "--out", out]
        self._command = [*map(str, [*self._command, "--port", 0, *options])]
        self._popen = popen
        self.process = None

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.kill()

    def launch(self):
        (self.out / "service.json").unlink(missing_ok=True)
        with self.out.with_suffix(".log").open("a") as log:
            self.process = subprocess.Popen(self._command, stdout=log, stderr=log, **self._popen)

    def start(self):
        self.launch()
        self.until(lambda: (self.out / "service.json").exists(), "the service")
        address = json.loads((self.out / "service.json").read_text())
        self.url, self.key = address["url"], address["key"]
        return self

    def kill(self):
        self.process.kill()
        self.process.wait()

    def stop(self):
        assert self.ask("POST", "/v1/stop")[0] == 200
        assert self.process.wait(120) == 0, self.log

    @property
    def log(self):
        return self.out.with_suffix(".log").read_text()

    def until(self, condition, what, seconds=60):
        """It asks ever more seldom, so as not to slow the service down."""
        began = time.monotonic()
        while not (found := condition()):
            assert self.process.poll() is None, self.log
            waited = time.monotonic() - began
            assert waited < seconds, f"gave up waiting for {what}"
            time.sleep(max(0.005, waited / 100))
        return found

    @contextlib.contextmanager
    def request(self, method, path, body=None, headers=None):
        headers = {"Authorization": f"Bearer {self.key}"} if headers is None else headers
        data = json.dumps(body) if isinstance(body, dict | list) else body
        connection = http.client.HTTPConnection(urlsplit(self.url).netloc, timeout=120)
        with contextlib.closing(connection):
            connection.request(method, path, data, headers)
            yield connection.getresponse()

    def ask(self, *request, **more):
        """The status, and the body."""
        with self.request(*request, **more) as reply:
            is_json = "json" in reply.headers.get("Content-Type", "")
            return reply.status, json.load(reply) if is_json else reply.read().decode()

    def get(self, path):
        status, body = self.ask("GET", path)
        assert status == 200, body
        return body

    def post(self, goal, **more):
        """Returns the goal's id."""
        status, body = self.ask("POST", "/v1/goals", {"goal": goal, **more})
        assert status == 201, body
        return body["id"]

    def patch(self, **change):
        status, body = self.ask("PATCH", "/v1/world", change)
        assert status == 200, body
        return body

    def reaches(self, id, *states):
        """The goal, once it is in one of these states."""
        goal = {}

        def reached():
            goal.update(self.get(f"/v1/goals/{id}"))
            assert goal["state"] in states or goal["closed"] is None, goal
            return goal["state"] in states

        self.until(reached, f"{id} to be {states}")
        return goal

    def settles(self, seconds=60):
        """The count of goals in each state, once none is waiting or active."""

        def settled():
            count = collections.Counter(self.get("/v1/status")["goals"])
            return not any(count[state] for state in OPEN) and [+count]

        return self.until(settled, "the queue to empty", seconds)[0]

    @contextlib.contextmanager
    def events(self, after=None):
        """Yields an iterator of each event's id, with its line."""
        headers = {"Authorization": f"Bearer {self.key}"}
        headers |= {} if after is None else {"Last-Event-ID": str(after)}

        def read(reply):
            for line in reply:
                if line.startswith(b"id: "):
                    yield int(line[4:]), json.loads(next(reply).removeprefix(b"data: "))

        with self.request("GET", "/v1/events", headers=headers) as reply:
            yield read(reply)

    def lines(self):
        return [json.loads(x) for x in (self.out / "trace.jsonl").read_bytes().split(b"\n")[:-1]]
