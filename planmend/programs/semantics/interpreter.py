"""Running a deliberation cycle, from one action to the next.

It pauses inside `ex` for anything that takes time. Only `complete` moves the goal on, so an action
that came to nothing is simply looked at again. A cycle that comes back to a state it was in, with
nothing done in between, would spin for ever: it is halted there until the beliefs change.
"""

from __future__ import annotations

from collections.abc import Collection, Hashable, Iterator, Sequence
from typing import NamedTuple

from planmend.model.ground import Model
from planmend.model.state import State
from planmend.programs.language import terms as t
from planmend.programs.language.cycle import GOALS, JUMP, compiled, cycle_of
from planmend.programs.language.syntax import Program, Rule
from planmend.programs.language.terms import Term
from planmend.programs.semantics.goals import Goal, Move, Semantics
from planmend.programs.semantics.knowledge import Knowledge
from planmend.programs.semantics.sets import Sets

_STATEMENT_WORK = 10


class Intention(NamedTuple):
    """What a program wants its agent to do next, and for which goal."""

    goal: Goal
    move: Move
    forced: bool  # it is blocked, and no rule has found a way round


class Revision(NamedTuple):
    """One application of a rule: the goal before it, and after."""

    rule: Rule
    before: Goal | None  # none for a reactive rule
    after: Goal


class Interpreter:
    """Runs one agent's program, pausing whenever the agent has something to carry out."""

    def __init__(self, program: Program, cycle: Program | None, model: Model, agent: str) -> None:
        self._knowledge = Knowledge(program, model)
        self.semantics = Semantics(program, self._knowledge, agent)
        self._sets = Sets(program, (cycle and cycle.ordering) or program.ordering, self.semantics)
        self._written = program.rules
        self._code = compiled(cycle_of(cycle, program))
        self._place = 0
        self._executed: list[Goal | None] = []  # by the `ex` under way; none for a goal that ended
        self._refused: dict[Goal, None] = {}  # offered for execution since the cycle last spun
        self._forced: dict[Goal, Move] = {}
        self.revisions: list[Revision] = []  # in the last deliberation

    @property
    def goals(self) -> Sequence[Goal]:
        return self._sets.values[GOALS]

    @property
    def ended(self) -> bool:
        return self._place == len(self._code)

    @property
    def configuration(self) -> Hashable:
        """All of the interpreter's own state, as a value that can be compared."""
        values = tuple(self._sets.values.items())
        return self._place, values, tuple(self._executed), self._knowledge.private

    def replace_library(self, rules: Sequence[Rule], origins: Sequence[int]) -> None:
        """Switch to a reconfigured library. `origins` has the written rule that each stands for."""
        self._sets.library = [[] for _ in self._written]
        for rule, origin in zip(rules, origins, strict=True):
            self._sets.library[origin].append(rule._replace(line=self._written[origin].line))

    def deliberate(
        self, state: State, avoid: Collection[str], hopeless: Collection[tuple[Goal, Move]]
    ) -> Intention | None:
        """Run the cycle until there is something to do, and return that. Raises `RunawayError`.

        If every goal is blocked, one is forced, so that the recovery ladder tries to unblock it.
        The `hopeless` moves have been forced in vain already.
        """
        self._knowledge.sense(state)
        self.semantics.avoid = avoid
        self.revisions = []
        self._forced = {}
        if (intention := self._run()) or self.ended:
            return intention
        for goal in sorted(self._refused, key=self._sets.rank):
            if goal not in self.goals:
                continue
            for move in self.semantics.last_resorts(goal.steps):
                if (goal, move) not in hopeless:
                    self._forced = {goal: move}
                    if intention := self._run():
                        return intention
        return None

    def complete(self, intention: Intention) -> None:
        """Move the intention's goal on, now that the agent has carried it out."""
        self._note(intention.goal, intention.move)

    def _note(self, goal: Goal, move: Move | None) -> None:
        after = goal._replace(steps=move.rest) if move else goal
        self._executed.append(after if after.steps != t.EMPTY else None)

    def standstill(self) -> str:
        """Why nothing more is being done for the goals that are left."""
        obstacle = self.semantics.obstacle
        reasons = [f"{goal.name}: {obstacle(goal.steps)}" for goal in self.goals[:4]]
        if len(self.goals) > 4:
            reasons.append("...")
        what = "its cycle has ended" if self.ended else "its cycle makes no progress"
        return f"{what} ({'; '.join(reasons)})"

    def _run(self) -> Intention | None:
        sets = self._sets
        seen: set[Hashable] = set()
        self._refused = {}
        while not self.ended:
            (operation, *arguments), _, target = self._code[self._place]
            self._knowledge.spend(_STATEMENT_WORK)
            following = self._place + 1
            if operation == JUMP:
                if not sets.holds(arguments[0]):
                    following = target
                if following <= self._place:
                    if (configuration := self.configuration) in seen:
                        return None
                    seen.add(configuration)
            elif operation == t.ASSIGN:
                sets.assign(arguments[0], sets.evaluate(arguments[1]))
            elif operation == "selex":
                executable = (goal for goal in sets.ranked(arguments[0]) if self._move(goal))
                first = next(executable, None)
                sets.assign(arguments[1], [first] if first else [])
            elif operation == "selap":
                self._selap(*arguments)
            elif operation == "apply":
                self._apply(*arguments)
            elif intention := self._ex(*arguments):
                return intention
            self._place = following
        return None

    def _move(self, goal: Goal) -> Move | None:
        if (move := self._forced.get(goal) or self.semantics.move(goal.steps)) is None:
            self._refused[goal] = None
        return move

    def _ex(self, goals: Term, result: str) -> Intention | None:
        for goal in self._sets.ranked(goals)[len(self._executed) :]:
            move = self._move(goal)
            if move and (move.action or move.ensure or move.offline):
                return Intention(goal, move, goal in self._forced)
            if move and move.update:
                self._knowledge.update(move.update)
            self._note(goal, move)
        self._sets.assign(result, filter(None, self._executed))
        self._executed = []
        return None

    def _revisions(self, number: int, goal: Goal | None) -> Iterator[Revision]:
        """Each way to apply the rule of this number to the goal or, with no goal, as a reaction.

        A reactive rule does not make a goal again while it is still being pursued.
        """
        for rule in self._sets.library[number]:
            if goal and rule.head != t.EMPTY:
                if (steps := self.semantics.revised(rule, goal.steps)) is not None:
                    yield Revision(rule, goal, goal._replace(steps=steps))
            elif not goal and rule.head == t.EMPTY:
                for steps in self.semantics.reactions(rule):
                    if all(other.origin != (number, steps) for other in self.goals):
                        yield Revision(rule, None, Goal(rule.name, (number, steps), steps))

    def _selap(self, rules: Term, goals: Term, chosen_rule: str, chosen_goal: str) -> None:
        """Select a rule and a goal that it applies to.

        The best-ranked rule wins. Among equals, reactions come first, and then each goal in its
        turn.
        """
        sets = self._sets
        numbers = sets.ranked(rules)
        subjects = [None, *sets.ranked(goals)]
        self._knowledge.spend(len(numbers) * len(subjects) // 10)
        pairs = [(number, goal) for goal in subjects for number in numbers]
        pairs.sort(key=lambda pair: sets.rank(pair[0]))
        found = next((pair for pair in pairs if next(self._revisions(*pair), None)), None)
        if found is None:
            sets.assign(chosen_rule, [])
            sets.assign(chosen_goal, [])
        else:
            number, goal = found
            sets.assign(chosen_rule, [number])
            sets.assign(chosen_goal, [goal] if goal else [])

    def _apply(self, rules: Term, goals: Term, result: str) -> None:
        numbers = self._sets.ranked(rules)
        results = []
        for goal in self._sets.evaluate(goals) or [None]:
            revision = next((r for n in numbers for r in self._revisions(n, goal)), None)
            if revision:
                self.revisions.append(revision)
            results.append(revision.after if revision else goal)
        self._sets.assign(result, (goal for goal in results if goal and goal.steps != t.EMPTY))
