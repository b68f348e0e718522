"""A plan library as its user meets it: checked whole, and told which capabilities are faulty."""

from __future__ import annotations

import re
from collections.abc import Sequence

from planmend.capabilities.systems import Systems
from planmend.errors import InputError, brief, counted, located, unknown
from planmend.model.ground import Model
from planmend.model.grounding.grounder import Grounder
from planmend.model.state import NOTHING, all_false
from planmend.pddl.source import Source
from planmend.pddl.task import to_text
from planmend.planning.planners import Planner
from planmend.planning.solver import Solver
from planmend.programs.language.checking import require_flat
from planmend.programs.language.parser import parse
from planmend.programs.language.syntax import Program, show
from planmend.programs.language.terms import Compound, RunawayError
from planmend.programs.libraries.reconfiguration import Faulty, Reconfiguration, RewrittenLibrary
from planmend.programs.libraries.validity import Verifier
from planmend.programs.semantics.abilities import Abilities
from planmend.programs.semantics.knowledge import Knowledge


def verify(program: Program, model: Model, agent: str) -> tuple[list[str], list[str]]:
    """A counter-example for each plan that is not valid, and warnings."""
    plans = [rule for rule in program.rules if rule.post]
    if not plans:
        return [], []
    flaws, warnings = [], []
    verifier = Verifier(program, model, agent)
    for rule in plans:
        name = show(rule.name, program.spelling)
        place = (program.source.name, rule.line)
        try:
            if flaw := verifier.flaw(rule):
                flaws.append(located(flaw, *place))
            elif next(verifier.traces(rule), None) is None:
                warnings.append(located(f"the guard of the plan '{name}' can never hold", *place))
        except RunawayError as error:
            warnings.append(located(f"the plan '{name}' is not verified: {error}", *place))
    return flaws, warnings


def reconfigure(
    source: Source,
    agent: str,
    systems: Systems,
    planner: Planner,
    names: Sequence[str],
    offline: bool,
) -> RewrittenLibrary:
    """The library, rewritten to do without the faulty capabilities that `names` lists.

    Each of those is an action's name, a call, an action in PDDL, or a part of the agent's system.
    """
    program = parse(source, agent)
    model = systems.model()
    agent_system = systems.by_agent.get(agent)
    abilities = Abilities(program, Knowledge(program, model), agent)
    parts = []
    if agent_system:
        parts = [*agent_system.components, *agent_system.system_model.capabilities.needs]
    patterns = []
    broken = set()
    changes = NOTHING
    for text in names:
        try:
            call = _call(text, agent)
            if call[0] in abilities.schemas:
                patterns.append(_pattern(call, text.lstrip()[0] == "(", abilities))
            elif call[0] in parts and len(call) == 1:
                broken.add(call[0])
            else:
                known = [show(name, program.spelling) for name in (*abilities.schemas, *parts)]
                raise InputError(unknown("capability", text.partition("(")[0] or call[0], known))
        except InputError as error:
            raise InputError(f"--faulty {brief(text)}: {error.cause}") from None
    if agent_system:
        derive = agent_system.system_model.capabilities.derive
        lost = derive(agent_system.components) - derive(agent_system.components - broken, broken)
        changes = all_false(model.facts.mask(agent_system.facts_of(lost)))
    solver = Solver(Grounder(model, [agent]), planner, lambda _: None)
    work = Reconfiguration(source, agent, solver, Faulty(patterns), changes, offline)
    return work.run(goal_base=True)


def _call(text: str, agent: str) -> Compound:
    written = text.strip()
    if in_pddl := re.fullmatch(r"\(\s*([^\s()]+)([^()]*)\)", written):
        written = f"{in_pddl[1]}({', '.join(in_pddl[2].split())})"
    try:
        [call] = parse(Source("", f"PERCEPTS {{ {written}\n}}"), agent).percepts
    except (InputError, ValueError):
        raise InputError("expected a name, or a call such as move(a, b)") from None
    require_flat(call)
    return call


def _pattern(call: Compound, in_pddl: bool, abilities: Abilities) -> str:
    whole = (call[0], *("?" for _ in abilities.schemas[call[0]].parameters))
    if len(call) == 1:
        return to_text(whole)
    takes = len(whole if in_pddl else abilities.call(to_text(whole))) - 1
    if len(call) - 1 != takes:
        raise InputError(f"'{call[0]}' takes {counted(takes, 'argument')}")
    pattern = call if in_pddl else abilities.pattern(call)
    if next(abilities.ground(pattern), None) is None:
        raise InputError(f"{abilities.agent} has no such action")
    return to_text(pattern)
