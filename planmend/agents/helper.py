"""The helping side of the help protocol."""

from __future__ import annotations

from typing import NamedTuple

from planmend.agents.base import Post
from planmend.agents.beliefs import Beliefs
from planmend.agents.executor import Executor
from planmend.agents.monitor import Monitor
from planmend.model.steps import Step
from planmend.protocol import help
from planmend.protocol.addresses import execution
from planmend.protocol.frames import Phase
from planmend.protocol.messages import Observation
from planmend.protocol.scenario import Detour, Helps
from planmend.recovery.course import Course
from planmend.recovery.favour import Favour, find_favour, with_promise
from planmend.recovery.reactive import ReactivePlanner


class _Offered(NamedTuple):
    step: str
    want: help.Want


class _Promised(NamedTuple):
    requester: str
    added: set[str]  # the ids of the steps that the favour put in the plan


class Helper:
    """A promise is a checkpoint in the agent's plan, named after its conversation.

    So the monitor watches over it, and a repair must keep it, like any other need.
    """

    def __init__(
        self,
        post: Post,
        monitor: Monitor,
        executor: Executor,
        planner: ReactivePlanner,
        policy: Helps,
        delay: float,
    ) -> None:
        self._post = post
        self._monitor = monitor
        self._executor = executor
        self._planner = planner
        self._policy = policy
        self._delay = delay
        self._dialogues = help.Dialogues()
        self._inbox: list[tuple[str, help.ToHelper]] = []
        self._offered: dict[str, _Offered] = {}
        self._promised: dict[str, _Promised] = {}

    def _say(self, peer: str, message: help.ToRequester) -> None:
        if self._dialogues.advance(peer, message):
            self._post.send(execution(peer), message, self._delay)

    def receive(self, peer: str, message: help.ToHelper) -> None:
        if self._dialogues.advance(peer, message):
            self._inbox.append((peer, message))
            self._post.wake(Phase.DECIDE)

    def serve(self, troubled: bool) -> None:
        """Answer what has come in. An agent with an unmended failure promises nothing."""
        while self._inbox:
            peer, message = self._inbox.pop(0)
            conversation = message.conversation
            if isinstance(message, help.HelpRequest):
                self._say(peer, self._reply(peer, message, troubled))
            elif isinstance(message, help.Acceptance):
                if self._dialogues.stage(conversation, peer) is help.Stage.ACCEPTED:
                    self._say(peer, self._commit(peer, conversation, troubled))
            else:
                self._offered.pop(conversation, None)
                self._release(conversation)

    def _reply(self, peer: str, request: help.HelpRequest, troubled: bool) -> help.ToRequester:
        conversation = request.conversation
        if self._policy == "never":
            return help.Refusal(conversation=conversation, reason="it never helps")
        if news := self._news(request):
            return help.Answer(conversation=conversation, observations=news)
        reason = _NO_WAY
        for number, want in enumerate(request.wants):
            offered = _Offered(request.step, want)
            favour = self._favour(peer, conversation, offered, troubled)
            if isinstance(favour, Favour):
                self._offered[conversation] = offered
                return help.Offer(
                    conversation=conversation,
                    want=number,
                    actions=favour.actions,
                    detour=favour.detour,
                )
            reason = favour if reason == _NO_WAY else reason
        return help.Refusal(conversation=conversation, reason=reason)

    def _news(self, request: help.HelpRequest) -> list[Observation]:
        """What this agent has seen that would change the requester's mind."""
        theirs = Beliefs(self._monitor.model)
        theirs.learn(request.known)
        news = []
        for seen in self._monitor.beliefs.observations(request.unaware_of):
            before = theirs.state
            theirs.learn([seen])
            news += [seen] if theirs.state != before else []
        return news

    def _favour(self, peer: str, name: str, offered: _Offered, troubled: bool) -> Favour | str:
        """The favour, or the reason to refuse it."""
        monitor, board = self._monitor, self._monitor.board
        waiting = board.find(peer, offered.step)
        if troubled:
            return "it has a failure of its own to mend"
        if waiting is None or waiting.id in board.running_ids:
            return "the step is no longer waiting"
        promise = Step(0, monitor.agent, name, "", monitor.model.facts.partial(offered.want.facts))
        pending = with_promise(board.pending(), waiting, promise, skip=offered.want.instead)
        course = Course.of(monitor.agent, board.running(), pending)
        favour = find_favour(self._planner, course, name, monitor.state, self._executor.avoid)
        if favour is None:
            return _NO_WAY
        if isinstance(self._policy, Detour) and favour.detour > self._policy.max_detour:
            return f"a detour of {favour.detour} is over its limit of {self._policy.max_detour}"
        return favour

    def _commit(self, peer: str, conversation: str, troubled: bool) -> help.ToRequester:
        """The world may have moved since the offer, so the favour is worked out again."""
        favour = self._favour(peer, conversation, self._offered.pop(conversation), troubled)
        if not isinstance(favour, Favour):
            return help.Default(conversation=conversation, reason=favour)
        added = {s.id for s in favour.steps} - {s.id for s in self._monitor.course.steps}
        self._promised[conversation] = _Promised(peer, added)
        self._monitor.follow(favour.steps)
        return help.Promise(conversation=conversation, actions=favour.actions)

    def _release(self, conversation: str) -> None:
        """Drop a cancelled favour's steps, if there is a way back to the plan without them."""
        if promise := self._promised.pop(conversation, None):
            monitor, steps = self._monitor, self._monitor.course.steps
            monitor.follow(step for step in steps if step.id not in promise.added)
            mending = self._planner.mend(monitor.course, monitor.state, self._executor.avoid)
            back = steps if mending.stuck_at is not None else mending.course.steps
            monitor.follow(step for step in back if step.id != conversation)

    def account(self) -> None:
        """Tell each requester when its promise has been kept, or has dropped out of the plan."""
        monitor = self._monitor
        while (step := self._executor.due()) and not step.action:
            monitor.follow(monitor.course.steps[1:])
            if promise := self._promised.pop(step.id, None):
                self._say(promise.requester, help.Done(conversation=step.id))
        for conversation in [c for c in self._promised if not monitor.board.find(monitor.agent, c)]:
            default = help.Default(conversation=conversation, reason="its own plan broke")
            self._say(self._promised.pop(conversation).requester, default)


_NO_WAY = "it knows no way to do that"
