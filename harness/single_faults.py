"""Single faults drawn from a mission's own plans, and what the real agents make of each."""

import collections
import gc
import os
import sys
from typing import NamedTuple

from harness.mendable import Mender
from harness.replay import Replay
from planmend.formats.scenario.schema import WorldFault
from planmend.model.variables import Variables
from planmend.pddl.task import to_text
from planmend.platform.runtime.host import Host
from planmend.platform.runtime.hosted_agents import HostedAgents
from planmend.protocol.addresses import WORLD, execution
from planmend.rounds.control import ControlAgent

KINDS = ("fact lost", "variable moved")
LUCKY = 2  # the fault put the agent further along its plan, so there is nothing to mend


class Fault(NamedTuple):
    kind: str
    at: int
    agent: str  # the one whose repair counts
    remove: tuple
    add: tuple | None

    def as_scenario(self):
        return {
            "at": self.at,
            "remove": [to_text(self.remove)],
            "add": [to_text(self.add)] if self.add else [],
        }


class Nominal:
    """A mission without faults, whose actions all take one unit."""

    def __init__(self, mission, lines):
        self.mission, self.lines, self.mender = mission, lines, Mender(mission)
        self.goals = {x["agent"]: x["goals"] for x in lines if x["event"] == "plan"}

    def state(self, t):
        replay = Replay(self.mission.task)
        for line in self.lines:
            if line["t"] > t or (line["t"] == t and line["event"] in ("action_start", "end")):
                return replay.facts
            replay.step(line)
        return replay.facts

    def rest(self, t):
        return [x["action"] for x in self.lines if x["event"] == "action_start" and x["t"] >= t]

    def after(self, fault):
        return self.state(fault.at) - {fault.remove} | ({fault.add} if fault.add else set())

    def faults(self):
        """By kind: at each instant, each fact that a plan relies on, and its other values."""
        found, variables = collections.defaultdict(list), Variables(self.mission.task)
        for t in range(1, int(self.lines[-1]["t"])):
            for agent, goals in self.goals.items():
                for fact in sorted(self.mender.needed_now(agent, self.rest(t), goals)):
                    found[KINDS[0]].append(Fault(KINDS[0], t, agent, fact, None))
                    others = (value for value in variables.domain(fact) if value != fact)
                    found[KINDS[1]] += [Fault(KINDS[1], t, agent, fact, value) for value in others]
        return found

    def mendable(self, fault):
        plan, own = self.rest(fault.at), self.goals[fault.agent]
        return self.mender.mendable(
            fault.agent, self.after(fault), plan, self.mission.task.goals, own
        )


def answers(mission, faults):
    """Whether each fault is mended from the precomputed structure, and the largest agent's bytes.

    One mission is run, and forked just before each fault to see what follows.
    """
    pending, verdicts, sizes, trial = sorted(faults, key=lambda f: f.at), {}, [], None

    def sink(event):
        nonlocal trial
        if trial:
            mine = trial.agent in (getattr(event, "agent", None), getattr(event, "sender", None))
            if mine and event.event == "recovery":
                os._exit(0 if event.precomputed else 1)
            if mine and event.event == "skip":
                os._exit(LUCKY)
            if event.t > trial.at or (
                mine and getattr(event, "kind", "") in ("help-request", "plan-request")
            ):
                os._exit(1)
        elif event.event == "action_start":
            if not sizes:
                sizes.extend(
                    size_of(agents.members[execution(a)], mission.task) for a in mission.agents
                )
            while pending and pending[0].at == event.t + 1:
                fault = pending.pop(0)
                if (child := os.fork()) == 0:
                    trial, world = fault, agents.members[WORLD].agent
                    world.expect(0, WorldFault(**fault.as_scenario()))
                    return
                if (status := os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])) != LUCKY:
                    verdicts[fault] = status == 0

    control = ControlAgent(mission, lambda event: event.event != "start" and sink(event))
    agents = HostedAgents(control.members, control)
    try:
        list(Host(agents).resume())
    finally:
        if trial:
            os._exit(1)
    return verdicts, max(sizes)


def size_of(agent, shared):
    """Bytes of all the data that an execution agent holds, apart from the task as it was read."""
    seen, todo, total = {id(shared)}, [agent.agent], 0
    while todo:
        item = todo.pop()
        if id(item) not in seen and not callable(item) and not isinstance(item, type(sys)):
            seen.add(id(item))
            total += sys.getsizeof(item)
            todo += gc.get_referents(item)
    return total
