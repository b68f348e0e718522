"""Following a program: each of its actions goes on the board, with its effects as the goal.

So a repair or a favour has to leave things as the action would have. The program's own rules get
the first say on a blocked action, and the recovery ladder gets it once the cycle can do no more.
"""

from __future__ import annotations

import itertools
from collections.abc import Hashable
from dataclasses import dataclass

from planmend.agents.execution.goals.library import LibraryClient
from planmend.agents.execution.goals.source import Circumstances, GoalSource
from planmend.agents.execution.parts import AgentParts
from planmend.errors import brief
from planmend.formats import trace
from planmend.model.actions import Action, Transition
from planmend.model.state import NOTHING, Partial
from planmend.model.steps import LAST, Step, progress
from planmend.pddl.source import Source
from planmend.programs.language import terms as t
from planmend.programs.language.parser import parse
from planmend.programs.language.terms import RunawayError
from planmend.programs.semantics.goals import Goal, Move
from planmend.programs.semantics.interpreter import Intention, Interpreter
from planmend.protocol.messages import Library, ProgramText, TeamPlan

MAX_INTENTIONS = 5000
"""The actions that a program may choose in a simulated mission without a time limit."""

MAX_TOLD = 50
"""Of the rules applied between two actions, those that the trace shows."""

LOOK_AHEAD = 20
"""How many of the actions that follow have their needs guarded."""


@dataclass
class _Commitment:
    """The action that the program has chosen, until it is done or taken back."""

    intention: Intention
    step: Step | None
    effects: Partial
    goal: str = ""  # those, and what the next actions count on
    idle: bool = False  # they hold already, so only running the action shows that it was done
    ran: bool = False


class ProgramSource(GoalSource):
    """Runs the agent's program, and turns each action that it chooses into a step and a goal."""

    improvable = False

    def __init__(self, parts: AgentParts, script: ProgramText) -> None:
        super().__init__(parts)
        self._agent = agent = parts.mind.agent
        cycle = None if script.cycle is None else parse(Source("", script.cycle), agent)
        program = parse(Source("", script.program), agent)
        self._interpreter = Interpreter(program, cycle, parts.mind.model, agent)
        self._library = LibraryClient(parts, self._interpreter)
        self._ids = map(f"{agent}/program.{{}}".format, itertools.count(1))
        self._commitment: _Commitment | None = None
        self._offline: Intention | None = None  # until its library is back
        self._begun = self._stopped = False
        self._hopeless: dict[tuple[Goal, Move], str] = {}  # since the last news, with their goals
        self._occasions: set[Hashable] = set()  # of its intentions, since the last news
        self._intentions = 0
        self._status: tuple[trace.ProgramStatus, str | None] | None = None
        self._reviewed: object = None

    @property
    def _situation(self) -> object:
        mind = self._mind
        return mind.state, mind.goals, mind.plan, mind.current, frozenset(self._executor.avoid)

    def due(self, now: Circumstances) -> bool:
        return self._begun and not self._stopped and self._reviewed != (self._situation, now)

    def hear_news(self) -> None:
        self._hopeless.clear()
        self._occasions.clear()
        self._reviewed = None

    def step_done(self, step: Step) -> None:
        if (held := self._commitment) and held.step and held.step.action == step.action:
            held.ran = True

    def wishes(self, stuck: bool) -> list[str] | None:
        return list(self._mind.goals) if stuck else None

    def adopt(self, answer: TeamPlan | Library) -> None:
        self._begun, self._reviewed = True, None
        if isinstance(answer, Library):
            self._library.take_up(answer)
            if answer.offline and self._offline:
                self._interpreter.complete(self._offline)
                self._offline = None
        elif (held := self._commitment) and answer.granted.get(self._agent, held.goal) is None:
            self._abandon(held)

    def review(self, now: Circumstances) -> bool:
        if not self._begun or self._stopped:
            return False
        if not now.restarting:
            self._library.report()
        finished = bool(
            self._commitment and not now.troubled and self._follow(self._commitment, now)
        )
        busy = any(step.action for step in self._mind.plan)
        if not (self._commitment or self._offline or busy or now.troubled):
            try:
                self._deliberate()
            except RunawayError as error:
                self._stopped = True
                self._tell("stopped", str(error))
        self._reviewed = self._situation, now
        return finished

    def _follow(self, held: _Commitment, now: Circumstances) -> bool:
        """See the commitment through, or take it back. True once it is fulfilled."""
        mind, plan = self._mind, self._mind.plan
        left = [step.action for step in plan if step.action]
        if held.goal not in mind.goals and not held.ran:
            self._abandon(held)
        elif not left:
            mended = held.intention.forced or not held.idle
            if held.ran or (mended and held.effects.holds(mind.state)):
                self._interpreter.complete(held.intention)
                self._release()
                return True
            if not held.intention.forced and not self._teammates_will(held):
                self._release()
            else:
                self._update_goal(held)
        elif now.engaged:
            return False
        elif self._blocked(held, left):
            mind.board.drop_actions()
            self._release()
        else:
            self._update_goal(held)
        return False

    def _teammates_will(self, held: _Commitment) -> bool:
        board = self._mind.board
        end = progress(self._mind.state, board.steps())
        return not held.idle and held.effects.holds(end)

    def _blocked(self, held: _Commitment, left: list[str]) -> bool:
        """Whether its action could run when it was chosen, and now cannot."""
        mind, step = self._mind, held.step
        if not step or held.intention.forced or left != [step.action]:
            return False
        usable = mind.model.applicable(mind.model.action(step.action), mind.state)
        waiting = not mind.current
        return waiting and (not usable or step.action in self._executor.avoid)

    def _abandon(self, held: _Commitment) -> None:
        self._hopeless[held.intention.goal, held.intention.move] = held.goal
        self._release()

    def _release(self) -> None:
        self._commitment = None
        self._mind.board.pursue([], NOTHING)

    def _update_goal(self, held: _Commitment) -> None:
        """Of what the next actions need, only what is going to hold anyway is guarded."""
        mind, remaining = self._mind, self._mind.remaining
        end = remaining.state_before(len(remaining.steps) - 1, mind.state)
        ahead = self._ahead(held.intention.move).within(~held.effects.mask)
        ahead = ahead.within(~mind.model.facts.rigid)
        needs = held.effects.union(ahead.minus(ahead.broken(end)))
        held.goal = f"(and {' '.join(mind.model.facts.texts(needs))})".replace(" )", ")")
        self._mind.board.pursue([held.goal], needs)

    def _ahead(self, move: Move) -> Partial:
        """The kernel of the actions that follow, as far as it is certain which they are."""
        semantics, kernel, actions = self._interpreter.semantics, NOTHING, list[Action]()
        for step in move.rest[1 : LOOK_AHEAD + 1]:
            if not semantics.is_action(step) or t.variables(semantics.abilities.pattern(step)):
                break
            actions += semantics.abilities.candidates(step)
        for action in reversed(list(itertools.takewhile(lambda a: not a.undecided, actions))):
            kernel = kernel.regress(action.precondition.literals, action.effects)
        return kernel.within(~self._mind.model.logic.derived)

    def _deliberate(self) -> None:
        mind, interpreter = self._mind, self._interpreter
        met = mind.model.met
        while not self._commitment and not self._offline:
            hopeless = [key for key, goal in self._hopeless.items() if not met(goal, mind.state)]
            try:
                intention = interpreter.deliberate(mind.state, self._executor.avoid, hopeless)
            finally:
                self._tell_revisions()
            if intention is None:
                left = interpreter.goals
                self._tell(
                    "stalled" if left else "done", interpreter.standstill() if left else None
                )
                return
            now = 0 if self._problem.open_ended else self._context.now
            occasion = interpreter.configuration, intention, mind.state, now
            if occasion in self._occasions:
                self._tell("stalled", "it would go round in a circle for ever")
                return
            if self._problem.open_ended:
                self._intentions += 1
            if self._intentions > MAX_INTENTIONS:
                raise RunawayError(f"it goes on past {MAX_INTENTIONS:,} actions: set a time_limit")
            self._tell("running")
            self._occasions.add(occasion)
            if not intention.move.offline:
                self._commit(intention)
            elif self._library.go_offline():
                self._offline = intention
            else:
                interpreter.complete(intention)

    def _commit(self, intention: Intention) -> None:
        """The step comes after all of the team's, so it waits for any that it could hurt."""
        mind, model, move = self._mind, self._mind.model, intention.move
        step, transition = None, self._transition(move)
        if move.action is None:
            effects = self._interpreter.semantics.literals(move.ensure or t.TRUE) or NOTHING
        else:
            effects = transition.effects if transition else model.effects(move.action, mind.state)
            effects = effects._replace(updates=None)  # what the next actions need guards those
        if transition:
            ranks = (other.rank for other in mind.board.pending() if other.rank < LAST)
            step = Step.of(transition, max(ranks, default=0) + 1, self._agent, next(self._ids))
            mind.board.append(step)
        self._commitment = _Commitment(intention, step, effects, idle=effects.holds(mind.state))
        self._update_goal(self._commitment)
        if not step and self._commitment.idle:
            self._commitment.goal = "(or)"
            self._abandon(self._commitment)

    def _transition(self, move: Move) -> Transition | None:
        """None if it is blocked, and there is no saying which of its conditions will come true."""
        model, state = self._mind.model, self._mind.state
        if move.action and (move.action.simple or model.applicable(move.action, state)):
            return model.transition(move.action, state)
        return None

    def _tell_revisions(self) -> None:
        for rule, before, after in self._interpreter.revisions[:MAX_TOLD]:
            self._context.record(
                trace.Revision(
                    t=self._context.now,
                    agent=self._agent,
                    rule=rule.name,
                    rule_line=rule.line,
                    goal=after.name,
                    before=brief(before.text, 300) if before else "",
                    after=brief(after.text, 300),
                )
            )

    def _tell(self, status: trace.ProgramStatus, reason: str | None = None) -> None:
        if self._status != (status, reason):
            self._status = status, reason
            self._context.record(
                trace.Program(t=self._context.now, agent=self._agent, status=status, reason=reason)
            )
