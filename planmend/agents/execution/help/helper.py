"""The helping side of the help protocol.

A promise is a checkpoint in the helper's plan, named after its conversation. So the monitor
watches over it, and a repair must keep it, like any other need.
"""

from __future__ import annotations

from dataclasses import dataclass, field

from planmend.agents.base import Context
from planmend.agents.execution.executor import Executor
from planmend.agents.execution.help.policy import HelpPolicy, IncomingRequest
from planmend.agents.execution.monitor import Monitor
from planmend.protocol import help
from planmend.protocol.addresses import execution
from planmend.protocol.frames import Phase
from planmend.protocol.help import Stage
from planmend.recovery.favour import Favour
from planmend.recovery.reactive import ReactivePlanner


@dataclass
class _Engagement:
    """From the offer until the favour is done or dropped."""

    incoming: IncomingRequest
    want: int
    favour: Favour | None = None  # once it is in the plan
    added: set[str] = field(default_factory=set)  # the ids of the steps that it put there


class Helper:
    def __init__(
        self,
        context: Context,
        monitor: Monitor,
        executor: Executor,
        planner: ReactivePlanner,
        policy: HelpPolicy,
        delay: float,
    ) -> None:
        self._context = context
        self._monitor = monitor
        self._executor = executor
        self._planner = planner
        self._policy = policy
        self._delay = delay
        self.dialogues = help.Dialogues()
        self._inbox: list[tuple[str, help.ToHelper]] = []
        self._said: dict[str, help.ToRequester] = {}  # the last word in each conversation
        self._engagements: dict[str, _Engagement] = {}

    def _undertaken(self) -> dict[str, _Engagement]:
        return {name: e for name, e in self._engagements.items() if e.favour}

    @property
    def engaged(self) -> bool:
        return bool(self._undertaken())

    @property
    def depth(self) -> int:
        """The depth of a request that this agent makes now."""
        return max((e.incoming.request.depth + 1 for e in self._undertaken().values()), default=0)

    def _say(self, peer: str, message: help.ToRequester) -> None:
        if self.dialogues.advance(peer, message):
            self._said[message.conversation] = message
            self._context.send(execution(peer), message, self._delay)

    def receive(self, peer: str, message: help.ToHelper) -> None:
        if peer not in self._monitor.board.agents:
            return
        if self.dialogues.advance(peer, message):
            self._inbox.append((peer, message))
            self._context.set_alarm(Phase.DECIDE)
        elif said := self._said.get(message.conversation):  # our reply may have been lost
            replied_to = help.HelpRequest if isinstance(said, _FIRST_REPLIES) else help.Acceptance
            if isinstance(message, replied_to):
                self._context.send(execution(peer), said, self._delay)

    def release(self) -> None:
        """Drop what has been rejected or cancelled."""
        inbox, self._inbox = self._inbox, []
        for peer, message in inbox:
            if self.dialogues.stage(message.conversation, peer) is Stage.CLOSED:
                self._drop(message.conversation)
            else:
                self._inbox.append((peer, message))

    def serve(self, troubled: bool, unable: str | None) -> None:
        """Answer what has come in. An agent with a reason to be `unable` promises nothing."""
        while self._inbox:
            peer, message = self._inbox.pop(0)
            name, stage = message.conversation, self.dialogues.stage(message.conversation, peer)
            if stage is Stage.CLOSED:  # it defaulted in the meantime
                continue
            if unable:
                excuse = help.Refusal if stage is Stage.ASKED else help.Default
                self._say(peer, excuse(conversation=name, reason=unable))
                self._drop(name)
            elif isinstance(message, help.HelpRequest):
                reply = self._policy.reply(incoming := IncomingRequest(peer, message), troubled)
                if isinstance(reply, help.Offer):
                    self._engagements[name] = _Engagement(incoming, reply.want)
                self._say(peer, reply)
            else:
                self._undertake(name, self._engagements[name], troubled)

    def _undertake(self, name: str, engagement: _Engagement, troubled: bool) -> None:
        favour = self._policy.favour(engagement.incoming, engagement.want, troubled)
        if not isinstance(favour, Favour):
            self._default(name, favour)
            return
        engagement.favour = favour
        engagement.added = {s.id for s in favour.steps} - {
            s.id for s in self._monitor.remaining.steps
        }
        self._monitor.follow(favour.steps)
        if favour.needs_help:  # the monitor will find what is missing; the promise waits for it
            self._context.set_alarm(Phase.DECIDE)
        else:
            self._say(
                engagement.incoming.requester,
                help.Promise(conversation=name, actions=favour.actions),
            )

    def confirm(self, helpers: list[str]) -> None:
        """The plan is whole, so the promises that waited for help can be given."""
        for name, engagement in self._engagements.items():
            if engagement.favour:
                actions = engagement.favour.actions
                promise = help.Promise(conversation=name, actions=actions, helpers=helpers)
                self._say(engagement.incoming.requester, promise)

    def default_on_all(self, reason: str) -> bool:
        """Go back on every promise. False if there is none."""
        names = list(self._undertaken())
        for name in names:
            self._default(name, reason)
        return bool(names)

    def forget(self, peer: str) -> None:
        """Drop what was offered or promised to a peer that has crashed."""
        self._inbox = [(sender, message) for sender, message in self._inbox if sender != peer]
        for name in [n for n, e in self._engagements.items() if e.incoming.requester == peer]:
            self.dialogues.close(name, peer)
            self._drop(name)

    def _default(self, name: str, reason: str) -> None:
        requester = self._engagements[name].incoming.requester
        self._say(requester, help.Default(conversation=name, reason=reason))
        self._drop(name)

    def _drop(self, name: str) -> None:
        """Take a favour's steps out of the plan, unless it or a teammate's now rests on them."""
        engagement, monitor = self._engagements.pop(name, None), self._monitor
        if engagement is None:
            return
        self._policy.conclude(name, done=False)
        if not monitor.board.find(monitor.agent, name):
            return
        whole = [step for step in monitor.remaining.steps if step.id != name]
        stranded = monitor.stranded()
        for steps in ([step for step in whole if step.id not in engagement.added], whole):
            monitor.follow(steps)
            mending = self._planner.mend(monitor.remaining, monitor.state, self._executor.avoid)
            if mending.stuck_at is None:
                monitor.follow(mending.remaining.steps)
                if monitor.stranded() <= stranded:
                    return
        monitor.follow(step for step in whole if step.id not in engagement.added)

    def account(self) -> None:
        """Tell each requester when its promise has been kept, or has dropped out of the plan."""
        monitor = self._monitor
        while (step := self._executor.due()) and not step.action:
            monitor.follow(monitor.remaining.steps[1:])
            if engagement := self._engagements.pop(step.id, None):
                self._policy.conclude(step.id, done=True)
                self._say(engagement.incoming.requester, help.Done(conversation=step.id))
        for name in self._undertaken():
            if not monitor.board.find(monitor.agent, name):
                self._default(name, "its plan was replaced")


_FIRST_REPLIES = (help.Answer, help.Offer, help.Refusal)
