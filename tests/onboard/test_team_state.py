"""On board, robots answer a round's question at different moments, and go on meanwhile."""

import pytest

import planmend
from planmend.agents.planning.round import TeamState
from planmend.capabilities.systems import read_systems
from planmend.model.state import difference
from planmend.model.steps import Step, progress
from planmend.model.timetable import Timing
from planmend.pddl.task import to_text
from planmend.protocol.messages import Observation, Status
from planmend.protocol.steps import encode_steps


def status(agent, **given):
    empty = {
        "observations": [],
        "steps": [],
        "goals": [],
        "running": None,
        "avoid": [],
        "barred": [],
    }
    return Status(conversation="c", agent=agent, troubled=False, stuck=False, **empty | given)


@pytest.mark.parametrize("done", [1, 2, 3])
def test_a_robot_is_where_the_steps_took_it_that_only_a_teammate_saw_end(done):
    """A fleet's robot alone knows its position and its charge. It answered first."""
    problem = planmend.load("hospital").as_problem()
    systems, fleet = read_systems(problem), problem.fleet
    model = systems.model()
    start = model.facts.partial(["(at ada g0n)", "(not (free g0n))"])
    own = [fact for fact in map(to_text, problem.task.init) if fact.startswith("(at ada ")]
    start = start.union(model.facts.partial([f"(not {x})" for x in own if x != "(at ada g0n)"]))
    state, steps = start.apply(model.initial), []
    for number, text in enumerate(
        [
            "(drive ada g0n g0s)",
            "(drive ada g0s g_west)",
            "(enter_lift ada west g_west)",
            "(ride_lift ada west g_west u_west)",
        ]
    ):
        transition = model.transition(model.action(text), progress(state, steps))
        steps.append(Step.of(transition, number, "ada", f"s{number}"))
    later = progress(state, steps[:done])

    def seen(state, stamp, wanted):
        changed = difference(model.initial, state)
        facts = ((model.facts.text(bit), value) for bit, value in changed.literals())
        return [Observation(fact=f, value=v, stamp=stamp) for f, v in facts if wanted(f)]

    timings = {step.id: Timing(number, number + 1, {}) for number, step in enumerate(steps)}
    early = status(
        "ada",
        observations=seen(state, 1, bool),
        steps=encode_steps(model, steps, timings),
        running="s0",
    )
    public = [Observation(fact="(free g0n)", value=True, stamp=2), *seen(later, 2, fleet.shared)]
    late = status("bea", observations=public, ended=[f"s{done - 1}"], started=[f"s{done}"])
    team = TeamState.of(model, systems, 0, [early, late], ["bea"])
    assert model.facts.texts(difference(later, team.state)) == []
    assert ([x.id for x in team.running], len(team.pending)) == ([f"s{done}"], 3 - done)
