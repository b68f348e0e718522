"""The helping side of the help protocol.

A promise is a checkpoint in the helper's plan, named after its conversation. So the monitor
watches over it, and a repair must keep it, like any other need.
"""

from __future__ import annotations

from dataclasses import dataclass, field

from planmend.agents.execution.contractor import Contractor
from planmend.agents.execution.help.leader import PREFIX, Leader, Team
from planmend.agents.execution.help.policy import NOT_WAITING, HelpPolicy, IncomingRequest, Reply
from planmend.agents.execution.parts import AgentParts
from planmend.model.steps import Step
from planmend.protocol import help
from planmend.protocol.addresses import execution
from planmend.protocol.frames import Phase
from planmend.protocol.help import Stage
from planmend.recovery.favour import Favour
from planmend.recovery.takeover import Extension

_TROUBLED = "its own plan is broken"
_FIRST_REPLIES = (help.Answer, help.Offer, help.Refusal)


@dataclass
class _Engagement:
    """One request that the agent has offered to help with, until the favour is done or dropped."""

    requester: str
    request: help.HelpRequest | help.TeamworkRequest
    want: int = 0
    favour: Favour | None = None  # once it is in the plan
    added: set[str] = field(default_factory=set)  # the ids of the steps that it put there
    team: Team | None = None  # if it leads partners
    unwilling: dict[str, str] = field(default_factory=dict)  # former partners, with their reasons


class Helper:
    """Answers teammates' requests, puts each favour into the plan, and sees it through."""

    NOT_COMPARED = (
        *("_independent", "_contractor", "_leader"),  # fixed, and without a team when it is calm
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
        self._contractor = Contractor(parts)
        self._independent = parts.mind.agent in parts.problem.reserved
        self.dialogues = help.Dialogues()
        self._leader = Leader(parts.context, self._delay)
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
        requests = (engagement.request for engagement in self._undertaken().values())
        deepest = help.MAX_DEPTH  # a partner asks nobody
        return max(
            (r.depth + 1 if isinstance(r, help.HelpRequest) else deepest + 1 for r in requests),
            default=0,
        )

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
            elif isinstance(message, help.Acceptance) and (
                team := self._team(message.conversation)
            ):
                self._leader.remind(team)
                self._context.set_alarm(Phase.DECIDE)

    def _team(self, name: str) -> Team | None:
        return self._engagements[name].team if name in self._engagements else None

    def hear_partner(self, peer: str, message: help.ToRequester) -> None:
        if message.conversation.startswith(PREFIX):
            self._leader.receive(peer, message)
            self._context.set_alarm(Phase.DECIDE)

    def release(self) -> bool:
        """Drop what has been rejected or cancelled. True if that has changed the plan."""
        inbox, self._inbox, plan = self._inbox, [], self._mind.plan
        for peer, message in inbox:
            if self.dialogues.stage(message.conversation, peer) is Stage.CLOSED:
                self._drop(message.conversation)
            else:
                self._inbox.append((peer, message))
        for name, engagement in list(self._engagements.items()):
            if engagement.team:
                self._see_to_team(name, engagement, engagement.team)
        return self._mind.plan != plan

    def _see_to_team(self, name: str, engagement: _Engagement, team: Team) -> None:
        """Promise once all the partners have. Until then, others may take the place of one."""
        outcome = self._leader.advance(team)
        if outcome == "formed" and engagement.favour:
            actions = [*team.actions, *engagement.favour.actions]
            promise = help.Promise(conversation=name, actions=actions, helpers=team.partners)
            self._say(engagement.requester, promise)
        elif outcome == "failed":
            engagement.unwilling |= team.excuses
            self._take_out(name, engagement)
            promised = self.dialogues.stage(name, engagement.requester) is Stage.PROMISED
            if promised or not self._lead(engagement):
                partner, excuse = next(iter(team.excuses.items()))
                self._default(name, f"it needs {partner} to act together with it, but {excuse}")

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
            elif isinstance(message, help.WayRequest):
                self._make_way(peer, message)
            elif name in self._bids:
                self._take_over(*self._bids.pop(name))
            elif isinstance(message, help.HelpRequest | help.TeamworkRequest):
                reply = self._reply(peer, message, troubled)
                if isinstance(reply, help.Offer):
                    self._engagements[name] = _Engagement(peer, message, reply.want)
                self._say(peer, reply)
            else:
                self._undertake(name, self._engagements[name], troubled)

    def _reply(
        self, peer: str, request: help.HelpRequest | help.TeamworkRequest, troubled: bool
    ) -> Reply:
        name = request.conversation
        if isinstance(request, help.HelpRequest):
            return self._policy.reply(IncomingRequest(peer, request), troubled)
        part = _TROUBLED if troubled else self._policy.part(peer, request, accepted=False)
        if isinstance(part, Favour):
            return help.Offer(conversation=name, actions=part.actions, detour=part.detour)
        self._policy.conclude(name, done=False)
        return help.Refusal(conversation=name, reason=part)

    def _bid(self, peer: str, request: help.HandoverRequest) -> None:
        name = request.conversation
        found: Extension | str = "it chooses its own goals"
        if request.new:
            found = self._contractor.price(request.goal)
        elif not self._independent:
            found = self._policy.bid(peer, request)
        if isinstance(found, Extension):
            self._bids[name], actions = (peer, request), found.actions
            offer = {"actions": actions, "detour": len(actions), "takes": found.takes}
            self._say(peer, help.Offer.model_validate({"conversation": name, **offer}))
        else:
            blockage = self._contractor.blockage(request.goal, found) if request.new else None
            self._say(peer, help.Refusal(conversation=name, reason=found, blockage=blockage))
            self._policy.conclude(name, done=False)

    def _take_over(self, peer: str, request: help.HandoverRequest) -> None:
        name, goal = request.conversation, request.goal
        if request.new:
            found = self._contractor.price(goal)
        else:
            found = self._policy.takeover(peer, request)
        if isinstance(found, Extension):
            self._goal_manager.take(goal, found)
            self._say(peer, help.Takeover(conversation=name, actions=found.actions))
        else:
            self._say(peer, help.Default(conversation=name, reason=found))
            self._policy.conclude(name, done=False)

    def _make_way(self, peer: str, request: help.WayRequest) -> None:
        if reason := self._contractor.make_way(request.way):
            self._say(peer, help.Refusal(conversation=request.conversation, reason=reason))
        else:
            self._say(peer, help.Answer(conversation=request.conversation, observations=[]))

    def _undertake(self, name: str, engagement: _Engagement, troubled: bool) -> None:
        peer, request = engagement.requester, engagement.request
        if isinstance(request, help.HelpRequest):
            favour = self._policy.favour(IncomingRequest(peer, request), engagement.want, troubled)
        elif self._mind.board.find(peer, request.step_of(peer)):
            favour = _TROUBLED if troubled else self._policy.part(peer, request, accepted=True)
        else:
            favour = NOT_WAITING
        if isinstance(favour, str):
            if troubled or not self._lead(engagement):
                self._default(name, favour)
            return
        self._put_in(engagement, favour)
        if favour.needs_help:  # the monitor will find what is missing; the promise waits for it
            self._context.set_alarm(Phase.DECIDE)
        else:
            self._say(peer, help.Promise(conversation=name, actions=favour.actions))

    def _lead(self, engagement: _Engagement) -> bool:
        """Put the favour into the plan as teamwork, and ask partners. False if it finds none."""
        if not isinstance(engagement.request, help.HelpRequest):
            return False
        incoming = IncomingRequest(engagement.requester, engagement.request)
        led = self._policy.lead(
            incoming, engagement.want, self._leader.new_name(), engagement.unwilling
        )
        if led is None:
            return False
        favour, request = led
        self._put_in(engagement, favour)
        partners = [part.agent for part in request.parts if part.agent != self._mind.agent]
        engagement.team = self._leader.gather(request, partners)
        return True

    def _put_in(self, engagement: _Engagement, favour: Favour) -> None:
        engagement.favour, board = favour, self._mind.board
        before = {step.id for step in board.remaining.steps}
        new = [step for step in favour.steps if step.id not in before]
        engagement.added = {step.id for step in new}
        board.revise(favour.steps)
        board.expect(member for step in new for member in step.joint)

    def confirm(self, helpers: list[str]) -> None:
        """The plan is whole, so the promises that waited for help can be given."""
        for name, engagement in self._engagements.items():
            if engagement.favour and not engagement.team:
                actions = engagement.favour.actions
                promise = help.Promise(conversation=name, actions=actions, helpers=helpers)
                self._say(engagement.requester, promise)

    def default_on_all(self, reason: str) -> bool:
        """Go back on every promise. False if there is none."""
        names = list(self._undertaken())
        for name in names:
            self._default(name, reason)
        return bool(names)

    def forget(self, peer: str) -> None:
        """Drop what was offered or promised to a peer that has crashed."""
        self._inbox = [(sender, message) for sender, message in self._inbox if sender != peer]
        self._leader.forget(peer)
        names = [name for name, e in self._engagements.items() if e.requester == peer]
        for name in names + [name for name, bid in self._bids.items() if bid[0] == peer]:
            self.dialogues.close(name, peer)
            self._drop(name)

    def _default(self, name: str, reason: str) -> None:
        requester = self._engagements[name].requester
        self._say(requester, help.Default(conversation=name, reason=reason))
        self._drop(name)

    def _drop(self, name: str) -> None:
        engagement = self._engagements.pop(name, None)
        if self._bids.pop(name, None) or engagement:
            self._policy.conclude(name, done=False)
        if engagement:
            self._take_out(name, engagement)

    def _take_out(self, name: str, engagement: _Engagement) -> None:
        """Take a favour's steps out of the plan, unless it or a teammate's now rests on them."""
        mind = self._mind
        if engagement.team:
            self._leader.disband(engagement.team, done=False)
        engagement.team = engagement.favour = None
        if mind.board.find(mind.agent, name):
            gone = {name, *(s.id for s in mind.plan if s.joint and s.id in engagement.added)}
            whole = [step for step in mind.remaining.steps if step.id not in gone]
            without = [step for step in whole if step.id not in engagement.added]
            shorter = self._harmless(without)
            kept = self._harmless(whole) if not shorter and gone == {name} else None
            mind.board.revise(shorter or kept or without)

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
                self._say(engagement.requester, help.Done(conversation=step.id))
                if engagement.team:
                    self._leader.disband(engagement.team, done=True)
        for name in self._undertaken():
            if not mind.board.find(mind.agent, name):
                self._default(name, "its plan was replaced")
