"""Coverage targets, the paper's trap variables: set by a mission that reaches a point of interest.

They are every timing boundary, every recovery level of every agent, and every transition of the
help protocol.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

from planmend.agents.execution.agent import ExecutionAgent
from planmend.formats.exploration import Outcome
from planmend.formats.scenario.schema import ActionFault, Fault, LinkFault, Scenario
from planmend.formats.summary import Summary
from planmend.mission import Mission
from planmend.pddl.task import to_atom, to_text
from planmend.protocol.help import (
    TRANSITIONS,
    HandoverRequest,
    HelpRequest,
    Stage,
    Takeover,
    TeamworkRequest,
    WayRequest,
)
from planmend.protocol.messages import FipaMessage
from planmend.recovery.teamwork import takes_teamwork
from planmend.simulation.agent import SimulationAgent
from planmend.validation.exploration import boundaries

_DELAYS = ("command_delay", "reply_delay")


def _transition(stage: Stage, message: type[FipaMessage]) -> str:
    return f"help: {message.model_fields['kind'].default} when {stage.value}"


def targets(mission: Mission) -> list[str]:
    scenario, talks = mission.scenario, len(mission.agents) > 1
    timings = [boundary for key in _DELAYS for boundary in boundaries.delays(scenario, key)]
    timings += boundaries.link_delays(scenario) if talks else ()
    for name, schema in mission.task.schemas.items():
        limited = (schema.durative or name in scenario.deadlines) and name not in scenario.open_loop
        timings += boundaries.durations(scenario, to_text((name,)), 1 if limited else None)
    for rule in scenario.constraints:
        if rule.token and to_atom(rule.token)[0] in mission.task.schemas:
            timings += boundaries.durations(scenario, rule.token, None)
    levels = [level for level in scenario.recovery if talks or level in ("reactive", "replan")]
    either = {"help", "handover"}
    only = {HelpRequest: {"help"}, HandoverRequest: {"handover"}, Takeover: {"handover"}}
    only[WayRequest] = set()  # no fault that is explored adds a goal
    only[TeamworkRequest] = {"help"} if takes_teamwork(mission.task) else set()
    return [
        *dict.fromkeys(boundary.target for boundary in timings),
        *(f"recovery: {agent} by {level}" for agent in mission.agents for level in levels),
        *(_transition(*move) for move in TRANSITIONS if only.get(move[1], either) & {*levels}),
    ]


def reached(
    scenario: Scenario,
    summary: Summary,
    agents: Iterable[ExecutionAgent],
    world: SimulationAgent,
    fired: Iterable[Fault],
) -> Iterator[str]:
    yield from (f"recovery: {recovery.agent} by {recovery.by}" for recovery in summary.recoveries)
    for agent in agents:
        for side in (agent.requester, agent.helper):
            yield from (_transition(*transition) for transition in side.dialogues.taken)
    for fault in fired:
        if isinstance(fault, LinkFault):
            yield from _hit(boundaries.link_delays(scenario), fault.delay)
        elif isinstance(fault, ActionFault):
            for key in _DELAYS:
                yield from _hit(boundaries.delays(scenario, key), getattr(fault, key))
            runs = [run for run in world.timelines.actions if to_text(run.atom) == fault.action]
            if fault.occurrence != "all" and fault.occurrence <= len(runs):
                limits = boundaries.durations(
                    scenario, fault.action, runs[fault.occurrence - 1].deadline
                )
                yield from _hit(limits, fault.duration)


def _hit(limits: Iterable[boundaries.Boundary], value: float | None) -> Iterator[str]:
    return (limit.target for limit in limits if limit.value == value)


def cover(outcomes: Sequence[Outcome]) -> list[tuple[Outcome, list[str]]]:
    """Few missions that reach all that any of them reaches, each with the targets that it adds.

    It is greedy set cover. Among equals it takes the one that goes best, with the fewest faults.
    """
    best: dict[frozenset[str], Outcome] = {}
    for outcome in sorted(outcomes, key=lambda o: (bool(o.defect), bool(o.unmet), len(o.faults))):
        best.setdefault(frozenset(outcome.targets), outcome)
    left, chosen = set[str]().union(*best), []
    while left:
        targets = max(best, key=lambda some: len(some & left))
        chosen.append((best[targets], sorted(targets & left)))
        left -= targets
    return chosen
