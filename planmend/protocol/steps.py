"""Steps as they travel between agents: in text, with their needs as monitor parameters."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence

from planmend.model.facts import FactTable
from planmend.model.ground import Model
from planmend.model.steps import LAST, Step
from planmend.model.timetable import Timing
from planmend.protocol.messages import PlannedStep


def encode_steps(
    model: Model, team: Sequence[Step], timings: Mapping[str, Timing], agent: str | None = None
) -> list[PlannedStep]:
    """One agent's steps, or everybody's, with their times in the team's plan."""
    facts = model.facts
    finish = max(timing.end for timing in timings.values())
    encoded = []
    for step in team:
        if agent in (None, step.agent):
            timing = timings[step.id]
            needs = [
                (facts.text(bit), value, since) for (bit, value), since in timing.since.items()
            ]
            encoded.append(
                PlannedStep(
                    id=step.id,
                    agent=step.agent,
                    rank=step.rank,
                    action=step.action,
                    cost=step.cost,
                    needs=sorted(needs),
                    end=finish if step.rank >= LAST else timing.end,
                    effects=facts.texts(step.effects),
                    passing=facts.texts(step.passing),
                    duration=step.duration,
                    joint=step.joint,
                )
            )
    return encoded


def decode_steps(facts: FactTable, steps: Iterable[PlannedStep]) -> list[Step]:
    return [
        Step(
            step.rank,
            step.agent,
            step.id,
            step.action,
            facts.assignment(need[:2] for need in step.needs),
            facts.partial(step.effects),
            step.cost,
            facts.partial(step.passing),
            step.duration,
            step.joint,
        )
        for step in steps
    ]
