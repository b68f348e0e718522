"""Steps as they travel between agents: in text, with their needs as monitor parameters."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from planmend.fleet.fleet import Fleet
from planmend.model.facts import FactTable, Numbering
from planmend.model.ground import Model
from planmend.model.indexed_steps import IndexedSteps
from planmend.model.state import NOTHING
from planmend.model.steps import LAST, Step
from planmend.model.timetable import Timing
from planmend.pddl.caches import task_cache
from planmend.pddl.task import to_text
from planmend.protocol.messages import Intentions, Observation, PlannedStep, TeamPlan
from planmend.protocol.shared_work import SharedWork

REMEMBERED = 30_000
"""How many steps a process keeps in the forms that its agents have read them into."""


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
                (to_text(facts.atom_at(index)), value, since)
                for (index, value), since in timing.since.items()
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
    """Every agent in a process is sent the same steps, and numbers the common facts alike. So a
    step that has only those is decoded once for them all."""
    common, found = _common(facts.common), []
    if len(common) > REMEMBERED:
        common.clear()
    for step in steps:
        known = common.get(step.id)
        if known is None or (known[0] is not step and known[0] != step):
            known = step, (new := _decoded(facts, step))
            if _is_common(facts, new):
                common[step.id] = known
        found.append(known[1])
    return found


def _is_common(facts: FactTable, step: Step) -> bool:
    mentioned = step.needs.mask | step.effects.mask | step.passing.mask
    return mentioned.bit_length() <= len(facts.common.atoms) and not step.effects.updates


class AnnouncedPlans(NamedTuple):
    """Some agents' plans as another reads them."""

    sources: list[IndexedSteps]  # each agent's steps are in one of them
    ends: dict[str, float]  # when each step is planned to end, by its id

    @property
    def only(self) -> IndexedSteps:
        """The source of one agent's announcement."""
        common, rest = self.sources
        return common if common.plans else rest


_read = SharedWork[tuple[IndexedSteps, list[PlannedStep], dict[str, float]]](REMEMBERED)
_made_public = SharedWork[list[PlannedStep]](REMEMBERED)


def _key(steps: Sequence[PlannedStep]) -> tuple[int, str]:
    return len(steps), steps[0].id if steps else ""


def read_plans(facts: FactTable, steps: Sequence[PlannedStep]) -> AnnouncedPlans:
    """The plans that have only common facts are read once for all the agents in a process."""

    def read() -> tuple[IndexedSteps, list[PlannedStep], dict[str, float]]:
        decoded = decode_steps(facts, steps)
        apart = {step.agent for step in decoded if not _is_common(facts, step)}
        common = IndexedSteps((step for step in decoded if step.agent not in apart), common=True)
        return common, [s for s in steps if s.agent in apart], {s.id: s.end for s in steps}

    common, rest, ends = _read((facts.common, _key(steps)), steps, read)
    return AnnouncedPlans([common, IndexedSteps(decode_steps(facts, rest))], ends)


@task_cache(2)
def _common(numbering: Numbering) -> dict[str, tuple[PlannedStep, Step]]:
    """By its id, a step as it was last sent, and as that was decoded."""
    return {}


def _decoded(facts: FactTable, step: PlannedStep) -> Step:
    return Step(
        step.rank,
        step.agent,
        step.id,
        step.action,
        facts.assignment([need[:2] for need in step.needs]),
        facts.partial(step.effects),
        step.cost,
        facts.partial(step.passing) if step.passing else NOTHING,
        step.duration,
        step.joint,
    )


def public_steps(fleet: Fleet, steps: Sequence[PlannedStep]) -> list[PlannedStep]:
    """The steps as a fleet's other robots get them: only the parts that could touch their own."""
    return _made_public((fleet, _key(steps)), steps, lambda: _public_parts(fleet, steps))


def _public_parts(fleet: Fleet, steps: Iterable[PlannedStep]) -> list[PlannedStep]:
    public = []
    for step in steps:
        needs = [need for need in step.needs if fleet.shared(need[0])]
        effects, passing = ([*filter(fleet.shared, x)] for x in (step.effects, step.passing))
        if needs or effects or passing or not step.action:
            public.append(step._replace(needs=needs, effects=effects, passing=passing))
    return public


def own_intentions(
    fleet: Fleet | None, intentions: Intentions, teammates: Sequence[str]
) -> dict[str, Intentions]:
    """A robot's changed plan as each of its teammates gets it."""
    if fleet is None:
        return dict.fromkeys(teammates, intentions)
    public = intentions.model_copy(update={"steps": public_steps(fleet, intentions.steps)})
    return {name: intentions if name in fleet.independent else public for name in teammates}


def own_parts(fleet: Fleet, plan: TeamPlan, agents: Sequence[str]) -> dict[str, TeamPlan]:
    """The team plan for each of a fleet's robots: its own steps whole, and the others' in part."""
    whole: dict[str, list[PlannedStep]] = defaultdict(list)
    for step in plan.steps:
        whole[step.agent].append(step)
    seen: dict[str, list[Observation]] = defaultdict(list)
    for observation in plan.observations:
        seen[fleet.owner(observation.fact)].append(observation)
    public, parts = public_steps(fleet, plan.steps), {}
    for agent in agents:
        if agent in fleet.independent:
            parts[agent] = plan
            continue
        parts[agent] = plan.model_copy(
            update={
                "steps": whole[agent],
                "public": public,
                "observations": seen[""] + seen[agent],
            }
        )
    return parts
