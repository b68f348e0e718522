"""The whole team's systems, and what a state says of them."""

from __future__ import annotations

from collections.abc import Iterator

from planmend.capabilities.agent_system import (
    OK,
    RESTART,
    RESTARTING,
    SENSES,
    WATCH,
    AgentSystem,
    SystemModel,
    tagged,
)
from planmend.capabilities.declaration import system_of
from planmend.capabilities.equip import equip
from planmend.model.bits import bits
from planmend.model.facts import FactTable
from planmend.model.ground import Model
from planmend.model.state import NOTHING, Partial, State, all_true, is_true
from planmend.model.steps import Step
from planmend.pddl.caches import task_cache
from planmend.pddl.task import to_text
from planmend.protocol.messages import Problem


class Systems:
    """Every agent's system, and the task with those systems fitted into it."""

    def __init__(self, problem: Problem) -> None:
        task = problem.task
        self.pddl = task  # as its files have it
        system_models = {key: SystemModel(system, task) for key, system in problem.systems.items()}
        self.by_agent = {
            agent: AgentSystem(agent, system_models[key], frozenset(problem.without.get(agent, ())))
            for agent in problem.agents
            for key in system_of(task, agent, system_models)
        }
        self._agents = problem.agents
        self._durations = dict(problem.rules.durations)
        for system_model in system_models.values():
            for name in system_model.system.components:
                self._durations[tagged(RESTART, name)] = system_model.restart_time(name)
            self._durations |= {tagged(WATCH, name): 0.0 for name in system_model.system.sensing}
        if self.by_agent:
            goals = {
                agent: [ranked.goal for ranked in problem.strategies.get(agent, ())] or task.goals
                for agent in self.by_agent
            }
            task = equip(task, list(self.by_agent.values()), goals, problem.unaware_of)
        self._task = task

    def model(self) -> Model:
        return Model(self._task, self._agents, self._durations)

    def sensing_for(self, agent: str, facts: FactTable, kernel: Partial) -> set[str]:
        """The sensing that it takes to tell whether the kernel holds: the paper's capital pi."""
        if (agent_system := self.by_agent.get(agent)) is None:
            return set()
        return agent_system.system_model.sensing_for(atom[0] for atom in facts.atoms(kernel.mask))

    def missing(self, agent: str, facts: FactTable, state: State) -> set[str]:
        """The sensing whose readings the agent does not get."""
        if (agent_system := self.by_agent.get(agent)) is None:
            return set()
        names = agent_system.system_model.system.sensing
        return {
            name for name in names if not is_true(state, facts.bit(agent_system.fact(SENSES, name)))
        }

    def unsensed(self, agent: str, facts: FactTable, state: State, kernel: Partial) -> set[str]:
        """The sensing that the agent lacks, and would need to tell whether the kernel holds."""
        missing = self.missing(agent, facts, state)
        return missing and missing & self.sensing_for(agent, facts, kernel)

    def kinds(self, facts: FactTable, partial: Partial) -> set[str]:
        """The kinds of system fact, such as `ok` or `can`, that the literals mention."""
        names = (facts.atom(bit)[0] for bit in bits(partial.mask & ~facts.numbers.mask))
        return {n.partition(":")[0] for n in names if n not in self.pddl.signature.predicates}

    def restarts(self, facts: FactTable, state: State) -> Iterator[Step]:
        """The restarts under way, each as a running step that brings capabilities back.

        Each step has a made-up agent of its own, so that it runs beside the robot's actions.
        """
        for agent, agent_system in self.by_agent.items():
            due = _components_with(RESTARTING, agent_system, facts, state)
            if not due:
                continue
            working = _components_with(OK, agent_system, facts, state)
            graph = agent_system.system_model.capabilities
            gained = graph.derive(working + due) - graph.derive(working)
            for name in due:
                restored = agent_system.facts_of(gained & graph.resting_on[name])
                effects = all_true(facts.mask(restored))
                action = to_text(agent_system.fact(RESTART, name))
                yield Step(0, tagged(agent, name), action, action, NOTHING, effects)


def _components_with(
    kind: str, agent_system: AgentSystem, facts: FactTable, state: State
) -> list[str]:
    """The agent's components whose fact of this kind is true in the state, sorted."""
    names = sorted(agent_system.components)
    return [name for name in names if is_true(state, facts.bit(agent_system.fact(kind, name)))]


def read_systems(problem: Problem) -> Systems:
    return _shared(problem.model_dump_json()) if problem.systems else Systems(problem)


@task_cache(8)  # every agent in a process reads the same problem, and this never changes
def _shared(problem: str) -> Systems:
    return Systems(Problem.model_validate_json(problem))
