"""Hosts and their journals, on a network that loses stanzas, with no server and no clock."""

import collections
import json
import os
import random

import pytest

import planmend
from harness.random_faults import with_settings
from harness.replay import check_trace
from missions import DATA, FinishedRun
from planmend.platform.runtime.channels import ReliableChannels
from planmend.platform.runtime.host import Host
from planmend.platform.runtime.hosted_agents import HostedAgents
from planmend.platform.runtime.journal import Journal, JournalHeading
from planmend.protocol import addresses
from planmend.protocol.frames import Gone, Nudge
from planmend.protocol.packets import Envelope, Part, unpack
from planmend.rounds.control import ControlAgent

SEEDS = range(int(os.environ.get("PLANMEND_SEEDS", "150")) // 15)
MISSIONS = ["mars-rovers", "lander-moved", "busy-harbour"]


@pytest.fixture(autouse=True)
def small_parts_and_no_waiting_for_the_disk(monkeypatch):
    monkeypatch.setattr("planmend.platform.runtime.parts.PART_SIZE", 900)
    monkeypatch.setattr(os, "fsync", lambda _: None)


class Network:
    def __init__(self, mission, folder, rng):
        self.mission, self.folder, self.rng = mission, folder, rng
        self.hosts = addresses.hosts(mission.agents, mission.scenario.composition)
        self.wires = collections.defaultdict(collections.deque)
        self.host_objects = {}
        for name in dict.fromkeys(self.hosts.values()):
            self.boot(name)

    def boot(self, name):
        self.kill(name)
        journal, control = Journal(self.folder, name), None
        if not journal.heading:
            journal.begin(JournalHeading(mission=1, hosts=self.hosts))
        if name == "control":
            self.lines = []
            control = ControlAgent(self.mission, lambda e: self.lines.append(json.loads(e.line())))
            self.control = control
        host = Host(HostedAgents([a for a, h in self.hosts.items() if h == name], control), journal)
        channels = ReliableChannels(
            name, 1, self.hosts, lambda to, body, _: self.wires[name, to].append(body)
        )
        self.host_objects[name] = host, channels, journal
        for origin, caused in list(host.resume()):
            self.forward(name, origin, caused, transmit=False)
        channels.open = True

    def kill(self, name):
        if name in self.host_objects:
            self.host_objects.pop(name)[2].close(finished=False)

    def take(self, name, origin, envelope):
        self.forward(name, origin, self.host_objects[name][0].take(origin, envelope), transmit=True)

    def forward(self, name, origin, caused, transmit):
        host, channels, _ = self.host_objects[name]
        channels.drop(host.gone)
        if origin:
            channels.kept(origin)
        for envelope in caused:
            channels.send(envelope, transmit)

    def step(self, loss):
        busy = [pair for pair, wire in self.wires.items() if wire]
        if not busy or self.rng.random() < 0.002:
            for _, channels, _ in self.host_objects.values():
                channels.probe()
            return
        peer, name = pair = self.rng.choice(busy)
        body = self.wires[pair].popleft()
        arrives = name in self.host_objects and self.rng.random() >= loss
        if arrives and (envelope := self.host_objects[name][1].take(peer, *unpack(body))):
            self.take(name, peer, envelope)

    def finish(self, loss=0.0, restarts=0.0):
        for _ in range(200_000):
            if self.control.finished:
                return self.lines
            self.step(loss)
            if self.rng.random() < restarts:
                self.boot(self.rng.choice(list(self.host_objects)))
        raise AssertionError(f"the mission hangs, waiting for {self.control.awaited}")


@pytest.mark.parametrize("seed", SEEDS)
def test_losses_and_restarts_never_show_in_the_trace(tmp_path, seed):
    rng = random.Random(seed)
    composition = rng.choice(["separate", "combined", "shared_monitor"])
    mission = with_settings(planmend.load(MISSIONS[seed % 3]), composition=composition)
    assert Network(mission, tmp_path, rng).finish(0.02, 0.003) == FinishedRun(mission).lines


@pytest.mark.parametrize("name", ["battery/flat", "window/misses-both", "two-hands/clamp-slips"])
def test_nor_with_numbers_windows_and_overlaps(tmp_path, name):
    mission = planmend.load(DATA / "cases" / f"{name}.yaml")
    lines = Network(mission, tmp_path, random.Random(0)).finish(0.02, 0.02)
    assert lines == FinishedRun(mission).lines


@pytest.mark.parametrize("seed", range(2 * len(SEEDS)))
def test_a_robots_process_may_vanish_at_any_moment(shop, seed):
    rng = random.Random(seed)
    faults = [{"at": 1, "add": ["(sand w3)"]}, {"at": 2, "add_goals": ["(sent j)"]}]
    world = ("1-2 2-3 1-4 4-3", dict.fromkeys("abc", 1), {"k": 3, "j": 4})
    extras = "(has_microscope b) (has_microscope c) (has_blade b) (has_blade c)"
    composition = rng.choice(["separate", "combined"])
    mission = shop.load(
        **shop.mars(*world, extras, "(sent k)", faults=faults, composition=composition)
    )
    network = Network(mission, shop.folder, rng)
    channels = network.host_objects["control"][1]
    while not all(map(channels.has_heard, channels.peers)):
        network.step(0)
    for _ in range(rng.choice([0, 30, 60, 100]) + rng.randrange(rng.choice([30, 500]))):
        network.step(0)
    victim = network.hosts[f"{rng.choice(['execution', 'planning'])}.{rng.choice('bc')}"]
    network.kill(victim)
    for _ in range(300):
        network.step(0.5)
    gone = Gone(addresses=[address for address, host in network.hosts.items() if host == victim])
    network.take("control", None, Envelope(sender="control", to="control", frame=gone))
    lines = network.finish()
    check_trace(mission.task, lines)
    assert lines[-1]["unmet"] == []


@pytest.mark.parametrize("address", ["simulation", "planning.lander"])
def test_the_world_and_the_coordinator_cannot_be_done_without(tmp_path, address):
    network = Network(planmend.load("mars-rovers"), tmp_path, random.Random(0))
    gone = Envelope(sender="control", to="control", frame=Gone(addresses=[address]))
    with pytest.raises(planmend.PlatformError, match="is gone, and has no stand-in"):
        network.take("control", None, gone)


def test_a_host_cannot_speak_for_another():
    hosts = addresses.hosts(["a"], "separate")
    channels = ReliableChannels("simulation", 1, hosts, print)
    channels.open = True
    part = Part(mission=1, to="simulation", number=1, index=0, last=True)
    forged = Envelope(sender="control", to="simulation", frame=Nudge()).text()
    with pytest.raises(ValueError, match="speaks for another agent"):
        channels.take("execution.a", part, forged)
    with pytest.raises(ValueError, match="too large"):
        channels.take("control", part, forged * 100)
    assert channels.take("control", part, forged).sender == "control"


@pytest.fixture
def halfway(tmp_path):
    network = Network(planmend.load("blocked-path"), tmp_path, random.Random(0))
    while network.control.now < 2:
        network.step(0)
    network.kill("simulation")
    return network, tmp_path / "simulation.jsonl"


def test_a_line_cut_short_by_the_crash_is_dropped(halfway):
    network, path = halfway
    path.write_bytes(path.read_bytes() + b'{"origin": "cont')
    network.boot("simulation")
    network.boot("simulation")
    assert network.finish()[-1]["unmet"] == []


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (b'{"version":1', b'{"version":9', ":1: journal version 9 is unknown"),
        (b'"origin"', b"origin", ":2: the journal is damaged here"),
        (b'"caused":"', b'"caused":"0', ":2: cannot resume: the agent now acts otherwise"),
    ],
)
def test_a_journal_that_cannot_be_resumed_is_refused_and_left_whole(halfway, old, new, message):
    network, path = halfway
    path.write_bytes(changed := path.read_bytes().replace(old, new, 1))
    with pytest.raises(planmend.InputError, match=f"simulation.jsonl{message}"):
        network.boot("simulation")
    assert path.read_bytes() == changed


def test_an_agent_cannot_run_twice(halfway):
    with pytest.raises(planmend.InputError, match="running already"):
        Journal(halfway[0].folder, "control")


def test_a_journal_that_was_refused_is_not_left_locked(tmp_path):
    (tmp_path / "control.jsonl").write_text('{"version": 99}\n')
    for _ in range(2):
        with pytest.raises(planmend.InputError, match="version 99 is unknown") as _kept:
            Journal(tmp_path, "control")


def test_a_replay_calls_no_planner(halfway, monkeypatch):
    network, _ = halfway
    monkeypatch.setattr("planmend.planning.child.Launcher.run", lambda *_: 1 / 0)
    network.boot("planning.rover_a")
    assert b'"plans":[[' in (network.folder / "planning.rover_a.jsonl").read_bytes()
