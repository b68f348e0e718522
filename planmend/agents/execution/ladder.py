"""The recovery ladder: mend alone, else ask for help, else hand goals over, else replan."""

from __future__ import annotations

import time
from collections.abc import Sequence
from dataclasses import dataclass, field

from planmend.agents.execution.diversion import Diversion
from planmend.agents.execution.explainer import Attempt, Explainer
from planmend.agents.execution.handover import Handover, Sale
from planmend.agents.execution.help.helper import Helper
from planmend.agents.execution.help.requester import HelpResult, Requester
from planmend.agents.execution.monitor import Failure
from planmend.agents.execution.parts import AgentParts
from planmend.capabilities.agent_system import SENSES
from planmend.formats import trace
from planmend.formats.base import Level
from planmend.model.state import Partial
from planmend.model.steps import Step
from planmend.protocol.frames import Phase
from planmend.protocol.help import MAX_DEPTH
from planmend.recovery.remaining import BrokenStep
from planmend.recovery.rerouting import ReroutingFailure, TeamSteps, rerouted
from planmend.recovery.search import targets

MAX_REQUESTS = 8
"""Requests for help with one failure. Each that succeeds mends at least one fact."""

MAX_RELAPSES = 12
"""Failures in a row with no news from the world: the agents' own repairs are then at odds."""


@dataclass
class Trouble:
    """One failure, from the monitor's report until the plan is whole again."""

    since: float  # on the wall clock
    actions: list[str] = field(default_factory=list)  # those that its repairs have added
    helpers: list[str] = field(default_factory=list)
    attempts: list[Attempt] = field(default_factory=list)  # the last ones
    precomputed: bool = True
    requests: int = 0
    refused: bool = False  # nobody helped with the last request
    asked: tuple[str, Partial] | None = None  # the step and its lack, if asking did nothing
    asked_early: bool = False  # for a number, before the steps that would use it up
    rerouted: bool = False
    hemmed_in: bool = False  # it has a way, but the teammates' routes leave no gap for it
    sale: Sale | None = None  # of the goals that it is handing over
    failure: Failure | None = None  # the one that led to that
    replanning: bool = False

    def note(self, result: HelpResult) -> None:
        """A request for help has ended."""
        self.helpers += [name for name in result.helpers if name not in self.helpers]
        self.actions += result.actions
        self.refused = not result.helpers
        if result.actions or self.refused:
            self.asked = None


class Ladder:
    """Takes each failure up the levels that the scenario allows, until one of them mends it."""

    NOT_COMPARED = (
        *("_handover", "_unsold", "explainer"),  # they matter only until the agent is calm
        "diversion",  # only on board
    )

    def __init__(self, parts: AgentParts, requester: Requester, helper: Helper) -> None:
        self._context = parts.context
        self._mind = parts.mind
        self._monitor = parts.monitor
        self._executor = parts.executor
        self._planner = parts.planner
        self._goal_manager = parts.goal_manager
        self._levels = parts.problem.rules.recovery
        self._requester = requester
        self._helper = helper
        self._handover = Handover(parts, requester)
        self.diversion = Diversion(parts)
        self.explainer = Explainer(parts)
        self._unsold = False  # it has asked the planners about goals that nobody took
        self._relapses = 0
        self._trouble: Trouble | None = None

    @property
    def troubled(self) -> bool:
        """Whether a failure is being mended."""
        return self._trouble is not None

    @property
    def unsettled(self) -> bool:
        """Whether teammates should put off what they could not undo."""
        self._unsold &= self._goal_manager.awaiting_plan
        return self.troubled or self._unsold

    @property
    def replanning(self) -> bool:
        return bool(self._trouble and self._trouble.replanning)

    @property
    def only_offering(self) -> bool:
        """Whether its steps all work, and it is merely looking for takers of other goals."""
        return bool(self._trouble and self._trouble.sale and not self._monitor.check())

    @property
    def sound(self) -> bool:
        """Whether it has cut its plan down to steps that work, and wants a plan for the rest."""
        return bool(self._trouble and self._trouble.failure and not self._monitor.check())

    def forget_relapses(self) -> None:
        """Something has happened that explains a new failure, or shows progress."""
        self._relapses = 0

    def climb(self) -> None:
        """Do all that can be done now about a failure, new or old."""
        if self._monitor.doomed() or self.replanning:
            return
        if self._trouble and self._trouble.sale:
            self._sell(self._trouble, self._trouble.sale)
            return
        if self._trouble and (result := self._requester.advance()):
            self._trouble.note(result)
        if self._requester.awaiting_promise:
            return
        failure = self._monitor.check()
        if failure is None:
            self._close(mended=False)
        elif self._trouble:
            self._try_levels(self._trouble, failure)
        else:
            trouble, remaining = self._open(failure), self._mind.remaining
            self._try_levels(trouble, failure)
            here = remaining.state_before(failure.at, self._mind.state)
            broken = BrokenStep(remaining, failure.at, here, failure.in_vain)
            self.explainer.note(trouble.attempts or [(broken, None)])

    def _try_levels(self, trouble: Trouble, failure: Failure) -> None:
        hopeful = self._relapses <= MAX_RELAPSES
        stuck_at: int | None = failure.at
        alone = hopeful and ("reactive" in self._levels or trouble.helpers)
        if alone and not failure.timing:
            in_passing = failure.in_vain and not self._executor.avoid  # it is simply tried again
            stuck_at = self._mend_alone(trouble, may_reroute=not in_passing)
            if stuck_at is None and (late := self._monitor.mistimed()):
                failure, stuck_at = late, late.at
        if stuck_at is None or (alone and failure.timing and self._hasten(trouble, failure)):
            self._close(mended=True)
        elif self._requester.asking:
            return
        elif trouble.hemmed_in and "replan" in self._levels and not self._helper.engaged:
            self._replan_or_give_up(trouble, failure)  # the planners can route others too
        elif (
            failure.timing
            or self._mind.remaining.steps[stuck_at].joint
            or not (hopeful and self._ask_for_help(trouble, stuck_at))
        ):
            self._let_go(trouble, failure, hopeful)

    def _mend_alone(self, trouble: Trouble, may_reroute: bool) -> int | None:
        """Returns the step at which the reactive planner is stuck, if it is.

        On a roadmap, new ways through the gaps that teammates leave are tried too. In traffic they
        come first, since a patch would hold others up. Elsewhere they come after a stored patch.
        """
        mind, executor, navigator = self._mind, self._executor, self._planner.navigator
        travel = navigator.travel if navigator and may_reroute else None
        traffic = travel and travel.cells
        if traffic and (steps := self.diversion.take()) and self._follow(trouble, steps):
            return None
        if traffic and self._go_round(trouble, displacing=False):
            return None
        mending = self._planner.mend(mind.remaining, mind.state, executor.avoid, executor.failed)
        stuck = mending.stuck_at is not None
        searched = travel and not mending.precomputed and (travel.locks or travel.counters)
        if travel and not traffic and (stuck or searched) and self._go_round(trouble, False):
            return None
        if travel and stuck and travel.preparations and self._go_round(trouble, displacing=True):
            return None
        mind.board.revise(mending.remaining.steps)
        trouble.actions += mending.actions
        trouble.attempts = mending.attempts
        trouble.precomputed &= mending.precomputed
        return mending.stuck_at

    def _go_round(self, trouble: Trouble, displacing: bool) -> bool:
        """Look for other ways that mend the plan, and that leave the teammates what they need.

        If `displacing`, a teammate may have to call a lift or open a door that it had not meant to.
        """
        mind, navigator, board = self._mind, self._planner.navigator, self._mind.board
        assert navigator
        team = TeamSteps(board.running(), board.pending(), mind.planned_ends)
        avoid, ids, now = self._executor.avoid, self._planner.ids, self._context.now
        steps = rerouted(navigator, mind.state, now, team, avoid, ids, displacing)
        if isinstance(steps, ReroutingFailure):
            trouble.hemmed_in = steps is ReroutingFailure.NO_GAP and bool(navigator.travel.cells)
            return False
        if not self._follow(trouble, steps, spared=navigator.prepared() if displacing else 0):
            return False
        trouble.precomputed, mind.routed_at = False, board.revisions
        return True

    def _follow(self, trouble: Trouble, steps: Sequence[Step], spared: int = 0) -> bool:
        """False if the steps do not work, or take from a teammate more than the `spared` facts."""
        old = {step.id for step in self._mind.remaining.steps}
        if not self._mind.try_steps(steps, self._monitor.check, spared):
            return False
        trouble.actions += [step.action for step in steps if step.id not in old]
        return True

    def _hasten(self, trouble: Trouble, failure: Failure) -> bool:
        """Look for a quicker way to a step that would be late. False if there is none."""
        mind, before = self._mind, self._mind.remaining
        mending = self._planner.hasten(before, failure.at, mind.state, self._executor.avoid)
        if mending is None:
            return False
        mind.board.revise(mending.remaining.steps)
        if self._monitor.check():
            mind.board.revise(before.steps)
            return False
        trouble.actions += mending.actions
        trouble.attempts, trouble.precomputed = mending.attempts, False
        return True

    def _ask_for_help(self, trouble: Trouble, index: int) -> bool:
        """False if there is nothing more to ask for."""
        depth = self._helper.depth
        if "help" not in self._levels or not self._requester.peers:
            return False
        if trouble.requests >= MAX_REQUESTS or depth > MAX_DEPTH:
            return False
        if trouble.refused and not trouble.asked_early and self._runs_short(index):
            trouble.asked_early, trouble.refused, index = True, False, 0
        elif trouble.refused:
            if trouble.rerouted or not (failure := self._reroute(trouble, index)):
                return False
            index = failure.at
        remaining = self._mind.remaining
        step = remaining.steps[index]
        lack = step.id, step.needs.broken(remaining.state_before(index, self._mind.state))
        if lack == trouble.asked:  # the teammates saw nothing to do
            return False
        trouble.requests += 1
        trouble.asked = lack
        self._requester.ask(index, self._executor.bans(step), depth)
        return True

    def _runs_short(self, index: int) -> bool:
        """Whether a later step lacks an amount, which could be made up before the next one."""
        mind, remaining = self._mind, self._mind.remaining
        lack = remaining.steps[index].needs.broken(remaining.state_before(index, mind.state))
        return index > 0 and bool(lack.pos & mind.model.numbers.mask)

    def _reroute(self, trouble: Trouble, index: int) -> Failure | None:
        """Nobody can mend the step itself, but a way round it may lack only what they can give."""
        mind, remaining = self._mind, self._mind.remaining
        trouble.rerouted = True
        trouble.refused = False
        here = remaining.state_before(index, mind.state)
        banned = self._executor.bans(remaining.steps[index])
        nearest = targets(BrokenStep(remaining, index, here, banned))[:2]
        avoid = self._executor.avoid
        patch = self._planner.search_with_team(here, nearest, avoid, mind.board.agents)
        if patch is None:
            return None
        mind.board.revise(remaining.spliced(index, patch, self._planner.ids).steps)
        trouble.actions += [transition.action for transition in patch.transitions]
        return self._monitor.check()

    def _let_go(self, trouble: Trouble, failure: Failure, hopeful: bool) -> None:
        """The plan cannot be mended as it is."""
        self._requester.cancel_promises(only_if_needless=False)
        if self._helper.default_on_all("its own plan broke") and self._monitor.check() is None:
            self._trouble = None  # it was only a favour that could not be done
        elif not (hopeful and self._hand_over(trouble, failure)):
            self._replan_or_give_up(trouble, failure)

    def _hand_over(self, trouble: Trouble, failure: Failure) -> bool:
        """Keep what is sound of the plan, and put the other goals on offer. False if it may not."""
        if not self._handover.allowed or any(step.joint for step in self._mind.plan):
            return False
        if (kept := self._goal_manager.set_aside(search=not failure.timing)) is None:
            return False
        beyond, trouble.actions = kept
        trouble.sale, trouble.failure = Sale(beyond, orphans=False), failure
        self._context.set_alarm(Phase.DECIDE)  # the team hears of the shorter plan first
        return True

    def doubt(self) -> None:
        """Ask for a plan in place of any steps that are left."""
        if "replan" in self._levels:
            if len(self._mind.plan) > 1 and not self._trouble:
                self._trouble = Trouble(time.perf_counter(), replanning=True)
            self._goal_manager.request_plan()

    def offer_lost_goals(self) -> None:
        """After news, look for a taker for each goal that nobody has."""
        lost = self._goal_manager.lost()
        if lost and self._handover.allowed and not self._handover.falls_to_another:
            self._requester.forget_silences()
            self._trouble = Trouble(time.perf_counter(), sale=Sale(lost, orphans=True))
            self._context.set_alarm(Phase.DECIDE)

    def _sell(self, trouble: Trouble, sale: Sale) -> None:
        if not self._handover.advance(sale):
            return
        trouble.sale, actions = None, trouble.actions + sale.actions
        if sale.takers:
            others = [name for name in sale.takers if name != self._mind.agent]
            self._context.recovered("handover", trouble.since, actions, others)
        elif not sale.orphans and "reactive" in self._levels and (actions or not sale.unsold):
            self._context.recovered("reactive", trouble.since, actions)
        if sale.unsold and trouble.failure:
            self._replan_or_give_up(trouble, trouble.failure)
        else:
            self._trouble = None
            if sale.unsold and "replan" in self._levels:
                self._unsold = True
                self._goal_manager.request_plan()
        self._context.set_alarm(Phase.DECIDE)  # the plan may have broken again meanwhile

    def _replan_or_give_up(self, trouble: Trouble, failure: Failure) -> None:
        if "replan" in self._levels and self._relapses <= 2 * MAX_RELAPSES:
            trouble.replanning = True
            self._goal_manager.request_plan()
        else:
            self._trouble = None
            search = self._relapses <= MAX_RELAPSES and not failure.timing
            self._goal_manager.give_up(failure.facts, search)

    def replanned(self, new: list[str], gave_up: bool) -> None:
        """A planner has replaced the plan. Merely giving a goal up is no recovery."""
        trouble, self._trouble = self._trouble, None
        if trouble and (new or not gave_up):
            self._context.recovered("replan", trouble.since, new)

    def _open(self, failure: Failure) -> Trouble:
        mind = self._mind
        self.explainer.record()  # of the failure before
        self._relapses += 1
        self._requester.forget_silences()
        values = mind.model.values(mind.state)
        self._context.record(
            trace.Failure(
                t=self._context.now,
                agent=mind.agent,
                facts=mind.model.facts.texts(mind.model.timeline.plain(failure.facts)),
                action=mind.remaining.steps[failure.at].action or None,
                cause=self._cause(failure),
                numbers={
                    term: values.of(term) for term in mind.model.numbers.terms(failure.facts.mask)
                },
            )
        )
        self._trouble = Trouble(time.perf_counter())
        return self._trouble

    def _cause(self, failure: Failure) -> trace.Cause:
        if failure.in_vain:
            return "deadline" if self._executor.overdue else "action"
        if failure.timing and not self._mind.remaining.steps[failure.at].joint:
            return "window"
        kinds = self._mind.systems.kinds(self._mind.model.facts, failure.facts)
        if SENSES in kinds:
            return "sensing"
        return "capability" if kinds else "world"

    def _close(self, mended: bool) -> None:
        """A failure that went away by itself is closed with no recovery to report."""
        trouble, self._trouble = self._trouble, None
        if trouble and (trouble.helpers or mended):
            by: Level = "help" if trouble.helpers else "reactive"
            precomputed = trouble.precomputed and not trouble.helpers
            self._context.recovered(
                by, trouble.since, trouble.actions, trouble.helpers, precomputed
            )
        self._requester.withdraw()

    @property
    def calm(self) -> bool:
        return self._trouble is None

    def snapshot(self) -> object:
        return self._relapses
