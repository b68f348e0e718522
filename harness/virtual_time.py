"""Robots on board, in one process and in virtual time. A seed decides all that goes wrong.

Every agent has its own clock, which starts anywhere and runs a little fast or slow. Datagrams are
delayed, repeated and dropped, links are cut, and agents are frozen or killed. `Floor` plays the
robots, and is the only one to know the true state.
"""

import collections
import heapq
import itertools
import json
import math
import random

from planmend.agents.control.recorder import Recorder
from planmend.model.ground import Model
from planmend.model.privacy import Privacy
from planmend.model.state import Partial, difference, is_true, literals_in
from planmend.onboard.control import ControlPeer
from planmend.onboard.planner import PlannerPeer
from planmend.onboard.robot import RobotPeer
from planmend.platform.runtime.datagrams import read_datagram, write_datagram
from planmend.platform.runtime.hosted_agents import HostedAgents
from planmend.protocol import addresses, signals
from planmend.protocol.addresses import CONTROL, execution, robot_of
from planmend.world.true_state import TrueState

PATIENCE = 30
LONGEST = 900
"""Virtual seconds after which a mission counts as hung."""

_ANSWERS = {}  # the planners', so that they are asked each question once


class Floor:
    """The robots themselves, and the world that they share."""

    def __init__(self, run):
        self._run = run
        self.model = Model(run.mission.task, run.mission.agents)
        self.world = TrueState(self.model)
        self.orders = collections.defaultdict(list)  # actions, by robot
        self.clashes = []  # two robots that were at one exclusive thing together
        self.misled = []  # orders that lacked a fact which a teammate had taken
        self.unleased = []  # shared steps that were ordered after a teammate gave their robot up
        self._privacy = Privacy(run.mission.task, run.mission.agents)
        self.failing = self.slow = 0.0  # the chances for each action
        self.shutting = 0.0  # and for its way to turn out shut
        self.pace = 0.6, 1.1  # the least and the most of its duration that one takes
        self._jobs = {}
        self._untold = {}  # by robot: the facts written by an action whose end it has not heard
        self._timed = list(self.model.timeline.changes)

    def obey(self, robot, signal):
        if isinstance(signal, signals.Connect):
            self._run.after(self._run.rng.uniform(0, 0.3), lambda: self._connect(robot))
        elif isinstance(signal, signals.Order):
            self._start(robot, signal)
        elif isinstance(signal, signals.Halt) and self._jobs.get(robot) == signal.number:
            self.world.running[robot].fails = True
            self._run.after(0.05, lambda: self._end(robot, signal.number))

    def _connect(self, robot):
        changes = difference(self.model.initial, self.world.settled)
        self.report(robot, changes.within(self.model.facts.rigid))
        self.report(robot, literals_in(self.world.settled, self._untold.pop(robot, 0)))
        self._run.signal(robot, signals.Connected())

    def _sensed(self, literals):
        add, remove = (self.model.facts.texts(Partial(mask)) for mask in literals[:2])
        return signals.Sensed(add=add, remove=remove)

    def report(self, robot, literals):
        if not literals.empty:
            self._run.signal(robot, self._sensed(literals))

    def _advance(self, robot):
        """Timed literals keep to the mission's time, as this robot has it."""
        self.world.advance(self._run.now)
        now = self._run.nodes[execution(robot)].peer.t
        while self._timed and self._timed[0].time <= now:
            self.world.impose(self._timed.pop(0).effect)

    def _start(self, robot, order):
        rng, world, facts = self._run.rng, self.world, self.model.facts
        self.orders[robot].append(order.action)
        action = world.action(robot, order.action, order.duration)
        self._advance(robot)
        team = self._run.nodes[execution(robot)].peer.team.members
        peers = (self._run.nodes[execution(name)].peer for name in team)
        given_up = any(peer and peer.briefing and robot not in peer.team.members for peer in peers)
        if given_up and any(map(self._privacy.shared, facts.texts(Partial(action.writes.mask)))):
            self.unleased.append(order.action)
        for other in world.running.values():
            both = action.writes.negated().intersection(other.action.writes.negated())
            both = both.intersection(action.reads).intersection(other.action.reads)
            if not both.empty and not other.fails:
                self.clashes.append((order.action, other.action.text, facts.texts(both)))
        if self.shutting and rng.random() < self.shutting:
            self._shut_way(action)
        world.start(robot, "", action, math.inf, rng.random() < self.failing)
        if lacked := world.running[robot].obstacle & ~facts.rigid:
            self.misled.append((order.action, facts.atoms(lacked)))
        lasts = order.duration * self._run.mission.scenario.time_unit * rng.uniform(*self.pace)
        self._jobs[robot] = order.number
        slow = rng.uniform(2, 6) if rng.random() < self.slow else 1
        self._run.after(lasts * slow, lambda: self._end(robot, order.number))

    def _shut_way(self, action):
        """For some seconds, and unseen until the action fails."""
        way = action.reads.within(self.model.facts.rigid)
        if not way.empty and way.holds(self.world.settled):
            self.world.impose(way.negated())
            self._run.after(self._run.rng.uniform(1, 8), lambda: self.change(way))

    def _end(self, robot, number):
        if self._jobs.get(robot) != number:
            return
        del self._jobs[robot]
        world = self.world
        self._advance(robot)
        run = world.running[robot]
        ok = world.finish(robot).ok
        self._untold[robot] = run.action.writes.mask
        found = [bit for bit, _ in Partial(run.obstacle & ~self.model.numbers.mask).literals()]
        true = sum(bit for bit in found if is_true(world.settled, bit))
        reports = [self._sensed(Partial(true, sum(found) & ~true))] if found else []
        status = "ok" if ok else "failed"
        self._run.signal(robot, signals.ActionResult(number=number, status=status, reports=reports))

    def stop(self, robot):
        """Its process has died. It reports on connecting what a lost result would have told."""
        if not self._run.nodes[execution(robot)].frozen:
            self._untold.pop(robot, None)
        if self._jobs.pop(robot, None):
            self.world.running[robot].fails = True
            self.world.finish(robot)

    def change(self, literals):
        """A robot that is running sees it. Any other hears of it, or finds it on connecting."""
        self.world.impose(literals)
        up = [r for r in self._run.mission.agents if self._run.nodes[execution(r)].peer]
        for robot in self._run.rng.sample(up, min(len(up), self._run.rng.randint(1, 2))):
            self.report(robot, literals)


class Node:
    """One agent's process, as its peer's port."""

    def __init__(self, run, address):
        self._run, self.address = run, address
        self.peer, self.journal, self.inbox = None, [], []
        self.frozen, self._wake = False, math.inf
        self.is_with_control = False

    @property
    def online(self):
        return not self._run.server_down

    @property
    def idle(self):
        return True

    @property
    def now(self):
        return self._zero + self._run.now * self._rate

    def boot(self):
        run, rng = self._run, self._run.rng
        self._zero, self._rate = rng.uniform(0, 1e4), rng.uniform(0.999, 1.001)
        self.inbox, self.frozen, self._wake, life = [], False, math.inf, next(run.lives)
        if self.address == CONTROL:
            run.lines = []
            recorder = Recorder(run.mission, lambda x: run.lines.append(json.loads(x.line())))
            self.peer = ControlPeer(
                run.mission, recorder, life, self, self.now, PATIENCE, run.operator
            )
        elif addresses.role(self.address) == "planning":
            planners = HostedAgents([], memo=_ANSWERS).new_planner
            self.peer, self.journal = PlannerPeer(self.address, life, self, self.now, planners), []
        else:
            self.peer = RobotPeer(self.address, life, self, self.now)
        self.peer.restore(list(self.journal))
        self.post(lambda: None)

    def kill(self):
        self.peer = None
        if addresses.role(self.address) == "execution":
            self._run.floor.stop(robot_of(self.address))

    def thaw(self):
        self.frozen = False
        self.post(lambda: None)

    def post(self, work):
        if self.peer:
            self.inbox.append(work)
            self._wake_at(self._run.now)

    def _wake_at(self, time):
        if time < self._wake:
            self._wake = time
            self._run.at(time, lambda: self._step(time))

    def _step(self, time):
        if time != self._wake:
            return
        self._wake = math.inf
        if self.peer and not self.frozen:
            inbox, self.inbox = self.inbox, []
            for work in inbox:
                work()
            wait = (self.peer.step(self.now) - self.now) / self._rate
            wait = 0 if self.peer.has_spare_work else max(wait, 0)
            self._wake_at(self._run.now + wait + 0.0005)

    def send(self, to, datagram):
        if self._run.floor.orders:
            self._run.sent[addresses.role(self.address), addresses.role(to)] += 1
        self._run.carry(self.address, to, datagram)

    def keep(self, entry):
        self.journal.append(entry)

    def order(self, signal):
        self._run.floor.obey(robot_of(self.address), signal)

    def start(self, job):
        peer, finish = self.peer, job()
        self._run.after(self._run.planning_time(), lambda: peer is self.peer and self.post(finish))


class VirtualRun:
    """One mission. Schedule its troubles with `at`, and then `play` it."""

    def __init__(self, mission, seed, as_text=False):
        """With `as_text`, every datagram goes through its text."""
        self.mission, self.rng, self.as_text = mission, random.Random(seed), as_text
        self.now, self.lines, self.orders = 0.0, [], []
        self.lives = itertools.count(1)
        self.drop = self.duplicate = self.straggle = 0.0
        self.delay, self.thinking = 0.003, 0.01
        self.cuts, self.server_down = collections.Counter(), 0
        self.sent = collections.Counter()  # datagrams since the first order, by the two roles
        self._events, self._order = [], itertools.count()
        self.floor = Floor(self)
        everybody = [CONTROL, *addresses.members(mission.agents)[1:]]
        self.nodes = {address: Node(self, address) for address in everybody}
        for node in self.nodes.values():
            self.at(self.rng.uniform(0, 0.2), node.boot)

    def at(self, time, happening):
        heapq.heappush(self._events, (time, next(self._order), happening))

    def after(self, seconds, happening):
        self.at(self.now + seconds, happening)

    def operator(self):
        orders, self.orders = self.orders, []
        return orders

    def planning_time(self):
        return self.rng.expovariate(1 / self.thinking)

    def signal(self, robot, signal):
        node = self.nodes[execution(robot)]
        at = node.peer and node.now
        node.post(lambda: node.peer.signal(at, signal))

    def carry(self, sender, to, datagram):
        rng, node = self.rng, self.nodes[to]
        if self.server_down or self.cuts[sender, to] or rng.random() < self.drop:
            return
        if self.as_text:
            datagram = read_datagram(write_datagram(datagram).encode())
        for _ in range(1 + (rng.random() < self.duplicate)):
            delay = rng.expovariate(1 / self.delay) + rng.uniform(0, 3) * (
                rng.random() < self.straggle
            )
            self.after(delay, lambda: node.post(lambda: node.peer.take(node.now, sender, datagram)))

    # Troubles, each for a while.

    def during(self, start, seconds, begin, end):
        self.at(start, begin)
        if seconds < math.inf:
            self.at(start + seconds, end)

    def kill(self, address, start, seconds):
        node = self.nodes[address]
        self.during(start, seconds, node.kill, lambda: node.peer or node.boot())

    def lose(self, address, start):
        """Kill for good, once the mission is open: none opens until every agent has joined."""

        def kill():
            if any(node.peer and node.peer.briefing for node in self.nodes.values()):
                self.nodes[address].kill()
            else:
                self.at(self.now + 1, kill)

        self.at(start, kill)

    def freeze(self, address, start, seconds):
        node = self.nodes[address]
        self.during(start, seconds, lambda: setattr(node, "frozen", True), node.thaw)

    def cut(self, pairs, start, seconds):
        """Each pair is a sender and a recipient."""
        self.during(
            start, seconds, lambda: self.cuts.update(pairs), lambda: self.cuts.subtract(pairs)
        )

    def split(self, side, start, seconds):
        across = [(a, b) for a in self.nodes for b in self.nodes if (a in side) != (b in side)]
        self.cut(across, start, seconds)

    def stop_server(self, start, seconds):
        def count(more):
            self.server_down += more

        self.during(start, seconds, lambda: count(1), lambda: count(-1))

    def play(self):
        """False if it hangs."""
        control = self.nodes[CONTROL]
        while self.now < LONGEST:
            self.now, _, happening = heapq.heappop(self._events)
            happening()
            if control.peer and control.peer.finished:
                return True
        return False
