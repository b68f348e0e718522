"""What an execution agent does when nothing is waiting for it: improving, and precomputing."""

from __future__ import annotations

from planmend.agents.execution.improver import Improver
from planmend.agents.execution.parts import AgentParts
from planmend.protocol.frames import Phase


class SpareTime:
    """Asks the scheduler for time by the `PREPARE` alarm, and uses what it is given."""

    def __init__(self, parts: AgentParts, may_improve: bool) -> None:
        self._context = parts.context
        self._mind = parts.mind
        self._monitor = parts.monitor
        self._executor = parts.executor
        self._precomputation = parts.planner.precomputation
        self._is_reactive = "reactive" in parts.problem.rules.recovery
        self._improver = Improver(parts) if may_improve else None
        self._improvable = False  # the plan has been mended, or has lost a goal
        self._is_new = False  # the plan has come from a round of planning
        self._covered: tuple[int, int] | None = None  # a fleet's long plan need not be gone through

    def note_change(self, changed: bool) -> None:
        """If the plan has `changed`, it is worth a second look."""
        self._improvable |= changed

    def note_new_plan(self) -> None:
        self._is_new = True
        self.ask_to_precompute()

    def ask_to_improve(self) -> None:
        if self._improvable:
            self._context.set_alarm(Phase.PREPARE)

    def ask_to_precompute(self) -> None:
        self._context.set_alarm(Phase.PREPARE)

    def use(self) -> None:
        """The agent must have no failure to mend."""
        if (self._improvable or self._is_new) and not self._monitor.doomed():
            mended, self._improvable, self._is_new = self._improvable, False, False
            if self._improver:
                if mended and self._is_reactive:
                    self._improver.improve()
                self._improver.meet_due_times()
        if self._is_reactive:
            with self._context.timing("precompute"):
                self._precompute()

    def _precompute(self) -> None:
        mind, board, environment = self._mind, self._mind.board, self._context.environment
        if self._covered == (now := (board.revisions, self._precomputation.reconsidered)):
            return
        self._precomputation.retain({step.action for step in mind.plan})
        pending = [step for step in mind.plan if not board.is_running(step.id)]
        if self._precomputation.covers(pending):
            self._covered = now if mind.fleet else None
        else:
            most, avoid = environment.work_at_once, self._executor.avoid
            allowance = environment.allowance(board.size)
            self._precomputation.advance(mind.monitored, mind.state, avoid, most, allowance)
            self.ask_to_precompute()
