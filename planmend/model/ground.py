"""One agent's ground view of a task. Actions are made one at a time, as they are needed."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence

from planmend.errors import InputError
from planmend.model import work
from planmend.model.actions import Action, Changes, Phases, Transition
from planmend.model.conditions import Condition, Logic, all_of
from planmend.model.durations import worth_trying
from planmend.model.facts import FactTable, Numbering
from planmend.model.instances import Instances, add_beats_delete
from planmend.model.numbers import Plenty, Values
from planmend.model.resources import shortfalls
from planmend.model.state import NOTHING, Partial, State, state_of, true_facts, values_in
from planmend.model.timeline import Timeline
from planmend.pddl import sexpr
from planmend.pddl.caches import task_cache
from planmend.pddl.changes import with_objects
from planmend.pddl.formulas import FormulaReader
from planmend.pddl.source import Source
from planmend.pddl.task import ANYONE, Atom, Literal, Task, to_atom


@task_cache(8)
def _plain_goals(numbering: Numbering) -> dict[str, Condition]:
    """By text: the goals that are one of the facts which all models of a task number alike."""
    return {}


class Model:
    """One agent's ground view of a task: its facts, initial state, goals and actions."""

    def __init__(
        self, task: Task, agents: Sequence[str], durations: Mapping[str, float] | None = None
    ) -> None:
        """`durations`, by action name, replace the domain's own."""
        self.task = task
        self.agents = frozenset(agents)
        self.meter = work.Meter()
        changing = task.updated | {c.atom[0] for c in task.timed if not isinstance(c.value, bool)}
        self.facts = FactTable(task, changing)
        self.numbers = self.facts.numbers
        self.numbers.on_release = self._reground
        self.timeline = Timeline(task, self.facts)
        self.logic = Logic(task, self.facts, self.timeline)
        self.initial = state_of(self.facts.common.initial, self.numbers.start if changing else None)
        self._instances = Instances(
            task, self.agents, durations or {}, self.facts, self.logic, self.meter
        )
        self._actions: dict[Atom, Action] = {}
        self._decided: dict[tuple[str, float], Action] = {}  # by text and chosen duration
        self._phases: dict[tuple[Action, float | None], Phases] = {}
        self._goals: dict[str, Condition] = {}
        self._plain_goals = _plain_goals(self.facts.common)

    def change_objects(
        self, added: Mapping[str, str], removed: Sequence[str], robots: Sequence[str]
    ) -> None:
        """What is ground stays so, unless a quantifier or the lone agent's part in it changes."""
        alone = len(self.agents) == 1
        self.task = with_objects(self.task, added, removed)
        self.agents = self.agents.union(robots)
        self.logic.task = self._instances.task = self.task
        self._instances.agents = self.agents
        self._goals.clear()
        if self.task.quantified or (alone and robots):
            self._reground()

    def forget_actions(self) -> None:
        """At the end of a turn. On a large floor an action is seldom wanted twice."""
        if self.facts.common.sparse:
            self._actions.clear()
            self._phases.clear()

    def _reground(self) -> None:
        """The objects have changed, or a number that was taken for a constant."""
        for cache in (self._actions, self._decided, self._phases, self._goals):
            cache.clear()
        self.logic.reground()
        self.initial = state_of(true_facts(self.initial), self.numbers.start)

    def values(self, state: State) -> Values:
        return values_in(state) or self.numbers.start

    def carefree(self, state: State) -> State:
        """The state with enough of every number, and every time window still to come."""
        if not self.timeline.changes and values_in(self.initial) is None:
            return state
        return state_of(true_facts(state) | self.timeline.all_due, Plenty(self.numbers, {}))

    def goal(self, texts: Iterable[str]) -> Condition:
        """The conjunction of these goals."""
        return all_of(map(self._goal, texts))

    def _goal(self, text: str) -> Condition:
        if (goal := self._plain_goals.get(text) or self._goals.get(text)) is None:
            tree = sexpr.parse(Source("goal", text))
            formula = FormulaReader(self.task.signature).condition(tree, {})
            goal = self.logic.ground(formula, {})
            common = isinstance(formula, Literal) and formula.atom in self.facts.common.index
            plain = common and not goal.choices and not goal.literals.mask & self.logic.derived
            (self._plain_goals if plain else self._goals)[text] = goal
        return goal

    def met(self, goal: str, state: State) -> bool:
        return self.logic.holds(self._goal(goal), state)

    def action(self, text: str, duration: float | None = None) -> Action:
        """`duration` counts only if the domain leaves that to the planner."""
        action = self.instance(to_atom(text))
        if duration is None or not action.flexible:
            return action
        if (text, duration) not in self._decided:
            self.meter.total += 20 * work.GROUND  # no template serves
            self._decided[text, duration] = self._instances.action(to_atom(text), duration)
        return self._decided[text, duration]

    def own_action(self, agent: str, text: str) -> Action:
        """Parse untrusted text as one of this agent's actions. Raises `InputError`."""
        action = self.parse_action(sexpr.parse(Source("", text)))
        if action.agent not in (agent, ANYONE):
            raise InputError(f"{action.text} is not an action of {agent}")
        return action

    def parse_action(self, node: sexpr.Node) -> Action:
        call = FormulaReader(self.task.signature).atom(node, {}, self.task.calls, "action")
        return self.instance(call)

    def duration(self, text: str) -> float:
        return self.action(text).duration

    def instance(self, call: Atom) -> Action:
        """The ground action for a name with its arguments. Each is made once, and then cached."""
        action = self._actions.get(call)
        if action is None:
            action = self._actions[call] = self._instances.action(call)
        return action

    def options(self, action: Action, state: State) -> list[Action]:
        """The action, or if it is undecided, the same with each duration that is worth trying."""
        if not action.undecided:
            return [action]
        self.meter.total += 2 * work.GROUND
        return [self.action(action.text, d) for d in worth_trying(action, self.values(state))]

    def _decide(self, action: Action, state: State) -> Action:
        """The first option that can run, or else the action as it is."""
        options = self.options(action, state) if action.undecided else ()
        return next((o for o in options if self.logic.holds(o.precondition, state)), action)

    def lasts(self, action: Action, state: State) -> float:
        """How long the action takes if it starts in this state."""
        action = self._decide(action, state)
        if action.varying is None or action.undecided:
            return action.duration
        value = action.varying.duration.value(self.values(state).of)
        return round(value, 9) if value > 0 else 0.0

    def price(self, action: Action, state: State) -> float:
        if action.varying is None:
            return action.cost
        return self._instances.priced(action.varying.cost.value(self.values(state).of))

    def phases(self, action: Action, duration: float | None = None) -> Phases:
        """`duration` is the one that it started with. It counts only if the action's varies."""
        key = action, duration if action.varying else None
        if key not in self._phases:
            self._phases[key] = self._instances.phases(to_atom(action.text), *key)
        return self._phases[key]

    def applicable(self, action: Action, state: State) -> bool:
        if action.varying and (action := self._decide(action, state)).undecided:
            return False
        return self.logic.holds(action.precondition, state)

    def effects(self, action: Action, state: State) -> Partial:
        action = self._decide(action, state) if action.varying else action
        return self.outcome(action.conditional, state, action.effects)

    def outcome(self, changes: Changes, state: State, effects: Partial = NOTHING) -> Partial:
        """What the changes do in the state, together with `effects`. Add beats delete."""
        for condition, result in changes:
            if self.logic.holds(condition, state):
                effects = add_beats_delete(effects.union(result))
        return effects

    def transition(self, action: Action, state: State) -> Transition:
        """How an action runs in the state. If it cannot, its needs include what stops it.

        Its needs include a witness for the condition of each effect, so that it has the same
        effects wherever those needs hold.
        """
        if action.simple:
            return Transition(action.text, action.reads, action.writes, action.cost, action.passing)
        action = self._decide(action, state)
        precondition = action.precondition
        if self.logic.holds(precondition, state):
            needs = self.logic.witness(precondition, state)
        else:
            needs = self.logic.obstacle(precondition, state).negated()
            needs = needs.union(precondition.literals.within(~self.logic.derived))
        for condition, _ in action.conditional:
            needs = needs.union(self.logic.witness(condition, state))
        effects = self.effects(action, state).minus(needs)
        duration = self.lasts(action, state) if action.varying else None
        cost = self.price(action, state)
        return Transition(action.text, needs, effects, cost, action.passing, duration)

    def transitions(self, actions: Iterable[Action], state: State) -> list[Transition]:
        """The transitions of a sequence of actions that is applicable in the state."""
        found = []
        for action in actions:
            found.append(self.transition(action, state))
            state = found[-1].effects.apply(state)
        return found

    def check_plan(
        self, agent: str, texts: Iterable[str], state: State, wanted: Partial
    ) -> list[Transition]:
        """Check a plan that an outside agent proposes, and return its transitions.

        Raises `InputError` unless the actions are the agent's own, can run, and bring about
        `wanted`.
        """
        found = []
        for text in texts:
            action = self.own_action(agent, text)
            if not self.applicable(action, state):
                lack = self.logic.obstacle(action.precondition, state).negated()
                raise InputError(
                    f"{action.text} cannot run: it needs {self._in_words(lack, state)}"
                )
            found.append(self.transition(action, state))
            state = found[-1].effects.apply(state)
        if missing := self.facts.texts(wanted.broken(state)):
            short = "".join(f": it takes {x}" for x in shortfalls(wanted, self.values(state))[:1])
            raise InputError(f"{' and '.join(missing)} would not hold{short}")
        return found

    def _in_words(self, lack: Partial, state: State) -> str:
        facts = self.facts.texts(self.timeline.plain(lack).within(~self.numbers.mask))
        return (
            " and ".join([*facts, *shortfalls(lack, self.values(state))]) or "what can never hold"
        )
