"""A mission's agents as real processes, on a Prosody of the tests' own."""

import contextlib
import json
import shutil
import subprocess
import time

import planmend
from local_prosody import free_port
from missions import COMMAND, ROOT, cli
from planmend.platform.deployment import prosody as prosody_module
from planmend.platform.deployment.prosody import Prosody
from planmend.protocol import addresses
from planmend.protocol.stanzas import username


def until(condition, what, seconds=90):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.005)


def reconfigure_prosody(folder, monkeypatch, changes):
    """From now on Prosody starts with these replacements in its configuration.

    Returns the folder in which it looks for modules.
    """
    deploy = shutil.copytree(ROOT / "deploy", folder / "deploy")
    text = (deploy / "prosody.cfg.lua").read_text()
    for old, new in changes.items():
        assert old in text
        text = text.replace(old, new)
    (deploy / "prosody.cfg.lua").write_text(text)
    monkeypatch.setattr(prosody_module, "bundled_folder", lambda _: deploy)
    return deploy


def odd_site(shop):
    """Deploys a mission that misses its goal, with arm64's planner and names to trip Compose."""
    rovers, faults = {"a": 1, "$home/é": 1}, [{"at": 0, "remove": ["(path w1 w2)"]}]
    scenario = shop.mars("1-2", rovers, {"k": 2}, faults=faults)
    shop.load(**scenario, planner="pyperplan", composition="combined")
    assert cli("compose", "mission.yaml", "--out", "site", cwd=shop.folder).returncode == 0
    return shop.folder / "site"


class Cluster(contextlib.ExitStack):
    def __init__(self, folder, scenario, **options):
        """`options` are more arguments, by host."""
        super().__init__()
        self.folder, self.mission = folder, planmend.load(scenario)
        hosts = addresses.hosts(self.mission.agents, self.mission.scenario.composition)
        self.host_names = list(dict.fromkeys(hosts.values()))
        self.options = options | {
            "control": [scenario, "--out", "run", *options.get("control", [])]
        }
        self.prosody = Prosody(
            secrets=folder / "secrets", state=folder / "state", domain="team.test", port=free_port()
        )
        self.processes = {}

    def serve(self):
        accounts = [*map(username, self.host_names), "stranger"]
        self.server = self.enter_context(self.prosody.running(accounts))

    def start(self, *host_names, options=()):
        for host in host_names or self.host_names:
            place = ["--server", f"127.0.0.1:{self.prosody.port}", "--domain", "team.test"]
            files = ["--secrets", "secrets", "--journals", "journals", "--health", f"{host}.up"]
            arguments = [
                *host.split("."),
                *self.options.get(host, []),
                *place,
                *files,
                *options,
            ]
            with (self.folder / f"{host}.log").open("a") as log:
                process = subprocess.Popen(
                    [*COMMAND, "agent", *map(str, arguments)],
                    cwd=self.folder,
                    stdout=log,
                    stderr=log,
                )
            self.processes[host] = self.enter_context(process)
            self.callback(process.kill)

    def kill(self, host):
        self.processes[host].kill()
        self.processes[host].wait()

    def status(self, host):
        return self.processes[host].wait(120)

    def log(self, host):
        return (self.folder / f"{host}.log").read_text()

    def read(self, name):
        with contextlib.suppress(FileNotFoundError):
            return (self.folder / name).read_bytes()
        return b""

    def heard(self):
        """How many envelopes the control agent has taken in."""
        return self.read("journals/control.jsonl").count(b"\n")

    def lines(self):
        return [json.loads(line) for line in self.read("run/trace.jsonl").split(b"\n")[:-1]]

    def has(self, event):
        return f'"event": "{event}"'.encode() in self.read("run/trace.jsonl")
