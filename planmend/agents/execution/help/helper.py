"""The helping side of the help protocol.

A promise is a checkpoint in the helper's plan, named after its conversation. So the monitor
watches over it, and a repair must keep it, like any other need.
"""

from __future__ import annotations

from dataclasses import dataclass, field

from planmend.agents.execution.help.policy import HelpPolicy, IncomingRequest
from planmend.agents.execution.parts import AgentParts
from planmend.model.steps import Step
from planmend.protocol import help
from planmend.protocol.addresses import execution
from planmend.protocol.frames import Phase
from planmend.protocol.help import Stage
from planmend.recovery.favour import Favour
from planmend.recovery.takeover import Extension

_FIRST_REPLIES = (help.Answer, help.Offer, help.Refusal)


@dataclass
class _Engagement:
    """One request that the agent has offered to help with, until the favour is done or dropped."""

    incoming: IncomingRequest
    want: int
    favour: Favour | None = None  # once it is in the plan
    added: set[str] = field(default_factory=set)  # the ids of the steps that it put there


class Helper:
    """Answers teammates' requests, puts each favour into the plan, and sees it through."""

    NOT_COMPARED = (
        "_independent",  # fixed
        *("_inbox", "_said", "_engagements", "_bids"),  # when calm, only of closed conversations
    )

    def __init__(self, parts: AgentParts, policy: HelpPolicy) -> None:
        self._context = parts.context
        self._mind = parts.mind
        self._executor = parts.executor
        self._planner = parts.planner
        self._delay = parts.problem.rules.message_delay
        self._policy = policy
        self._goal_manager = parts.goal_manager
        self._independent = parts.mind.agent in parts.problem.reserved
        self.dialogues = help.Dialogues()
        self._inbox: list[tuple[str, help.ToHelper]] = []
        self._said: dict[str, help.ToRequester] = {}  # the last word in each conversation
        self._engagements: dict[str, _Engagement] = {}
        self._bids: dict[str, tuple[str, help.HandoverRequest]] = {}  # each with its requester

    def _undertaken(self) -> dict[str, _Engagement]:
        return {name: e for name, e in self._engagements.items() if e.favour}

    @property
    def engaged(self) -> bool:
        return bool(self._undertaken())

    @property
    def calm(self) -> bool:
        return not self.dialogues.open

    @property
    def depth(self) -> int:
        """The depth of a request that this agent makes now."""
        return max((e.incoming.request.depth + 1 for e in self._undertaken().values()), default=0)

    def _say(self, peer: str, message: help.ToRequester) -> None:
        if self.dialogues.advance(peer, message):
            self._said[message.conversation] = message
            self._context.send(execution(peer), message, self._delay)

    def receive(self, peer: str, message: help.ToHelper) -> None:
        if peer not in self._mind.board.agents:
            return
        if self.dialogues.advance(peer, message):
            self._inbox.append((peer, message))
            self._context.set_alarm(Phase.DECIDE)
        elif said := self._said.get(message.conversation):  # our reply may have been lost
            replied_to = help.Request if isinstance(said, _FIRST_REPLIES) else help.Acceptance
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
        inbox, self._inbox = self._inbox, []
        for peer, message in inbox:
            name, stage = message.conversation, self.dialogues.stage(message.conversation, peer)
            if stage is Stage.CLOSED:  # it defaulted in the meantime
                continue
            if unable:
                excuse = help.Refusal if stage is Stage.ASKED else help.Default
                self._say(peer, excuse(conversation=name, reason=unable))
                self._drop(name)
            elif isinstance(message, help.HandoverRequest):
                self._bid(peer, message)
            elif name in self._bids:
                self._take_over(*self._bids.pop(name))
            elif isinstance(message, help.HelpRequest):
                reply = self._policy.reply(incoming := IncomingRequest(peer, message), troubled)
                if isinstance(reply, help.Offer):
                    self._engagements[name] = _Engagement(incoming, reply.want)
                self._say(peer, reply)
            else:
                self._undertake(name, self._engagements[name], troubled)

    def _bid(self, peer: str, request: help.HandoverRequest) -> None:
        name = request.conversation
        found = "it chooses its own goals" if self._independent else self._policy.bid(peer, request)
        if isinstance(found, Extension):
            self._bids[name], actions = (peer, request), found.actions
            offer = {"actions": actions, "detour": len(actions), "takes": found.takes}
            self._say(peer, help.Offer.model_validate({"conversation": name, **offer}))
        else:
            self._say(peer, help.Refusal(conversation=name, reason=found))
            self._policy.conclude(name, done=False)

    def _take_over(self, peer: str, request: help.HandoverRequest) -> None:
        name = request.conversation
        if isinstance(found := self._policy.takeover(peer, request), Extension):
            self._goal_manager.take(request.goal, found)
            self._say(peer, help.Takeover(conversation=name, actions=found.actions))
        else:
            self._say(peer, help.Default(conversation=name, reason=found))
            self._policy.conclude(name, done=False)

    def _undertake(self, name: str, engagement: _Engagement, troubled: bool) -> None:
        favour = self._policy.favour(engagement.incoming, engagement.want, troubled)
        if not isinstance(favour, Favour):
            self._default(name, favour)
            return
        engagement.favour = favour
        before = {step.id for step in self._mind.remaining.steps}
        engagement.added = {step.id for step in favour.steps} - before
        self._mind.board.revise(favour.steps)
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
        names = [name for name, e in self._engagements.items() if e.incoming.requester == peer]
        for name in names + [name for name, bid in self._bids.items() if bid[0] == peer]:
            self.dialogues.close(name, peer)
            self._drop(name)

    def _default(self, name: str, reason: str) -> None:
        requester = self._engagements[name].incoming.requester
        self._say(requester, help.Default(conversation=name, reason=reason))
        self._drop(name)

    def _drop(self, name: str) -> None:
        """Take a favour's steps out of the plan, unless it or a teammate's now rests on them."""
        engagement, mind = self._engagements.pop(name, None), self._mind
        if self._bids.pop(name, None) or engagement:
            self._policy.conclude(name, done=False)
        if engagement is None or not mind.board.find(mind.agent, name):
            return
        whole = [step for step in mind.remaining.steps if step.id != name]
        without = [step for step in whole if step.id not in engagement.added]
        mind.board.revise(self._harmless(without) or self._harmless(whole) or without)

    def _harmless(self, steps: list[Step]) -> list[Step] | None:
        """These steps, mended if need be, unless they would strand a teammate's step."""
        board, state = self._mind.board, self._mind.state
        mending = self._planner.mend(board.if_revised(steps).remaining, state, self._executor.avoid)
        if mending.stuck_at is not None:
            return None
        mended = mending.remaining.steps
        harmless = board.if_revised(mended).stranded(state) <= board.stranded(state)
        return mended if harmless else None

    def account(self) -> None:
        """Tell each requester when its promise has been kept, or has dropped out of the plan."""
        mind = self._mind
        while (step := self._executor.due()) and not step.action:
            mind.board.skip(1)
            if engagement := self._engagements.pop(step.id, None):
                self._policy.conclude(step.id, done=True)
                self._say(engagement.incoming.requester, help.Done(conversation=step.id))
        for name in self._undertaken():
            if not mind.board.find(mind.agent, name):
                self._default(name, "its plan was replaced")
