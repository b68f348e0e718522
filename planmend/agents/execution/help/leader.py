"""Gathering the partners for a favour that takes several agents acting together.

The helper that leads is a requester towards its partners. It accepts their offers only once it has
them all. It keeps no clock: the requester that waits for it repeats its acceptance, and in the end
cancels.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Literal

from planmend.agents.base import Context
from planmend.protocol import help
from planmend.protocol.addresses import execution
from planmend.protocol.help import Stage

PREFIX = "teamwork-"

Outcome = Literal["forming", "formed", "failed"]


@dataclass
class Team:
    """One attempt to gather partners."""

    request: help.TeamworkRequest
    partners: list[str]
    actions: list[str] = field(default_factory=list)  # those that they have promised
    excuses: dict[str, str] = field(default_factory=dict)  # by partner
    reminders: int = 0


class Leader:
    """An agent's side of its conversations with partners."""

    def __init__(self, context: Context, delay: float) -> None:
        self._context = context
        self._delay = delay
        self.dialogues = help.Dialogues()
        self._teams: dict[str, Team] = {}
        self._count = 0

    def new_name(self) -> str:
        self._count += 1
        return f"{PREFIX}{self._context.signature}-{self._count}"

    def gather(self, request: help.TeamworkRequest, partners: list[str]) -> Team:
        team = self._teams[request.conversation] = Team(request, partners)
        for partner in partners:
            self._say(partner, request)
        return team

    def _say(self, peer: str, message: help.ToHelper) -> None:
        if self.dialogues.advance(peer, message):
            self._context.send(execution(peer), message, self._delay)

    def _stages(self, team: Team) -> dict[str, Stage]:
        return {p: self.dialogues.stage(team.request.conversation, p) for p in team.partners}

    def receive(self, peer: str, message: help.ToRequester) -> None:
        if (team := self._teams.get(message.conversation)) and self.dialogues.advance(
            peer, message
        ):
            if isinstance(message, help.Refusal | help.Default):
                team.excuses[peer] = message.reason
            elif isinstance(message, help.Promise):
                team.actions += message.actions

    def forget(self, peer: str) -> None:
        for name, team in self._teams.items():
            if self._stages(team).get(peer) not in (None, Stage.HELPED):
                team.excuses[peer] = "it has left the team"
                self.dialogues.close(name, peer)

    def advance(self, team: Team) -> Outcome:
        stages = self._stages(team)
        if team.excuses:
            return "failed"
        if {*stages.values()} == {Stage.OFFERED}:
            for partner in team.partners:
                self._say(partner, help.Acceptance(conversation=team.request.conversation))
        return "formed" if {*stages.values()} <= {Stage.PROMISED, Stage.HELPED} else "forming"

    def remind(self, team: Team) -> None:
        """Ask those that are silent once more. The next time, they are given up."""
        acceptance = help.Acceptance(conversation=team.request.conversation)
        unanswered: dict[Stage, help.ToHelper] = {
            Stage.ASKED: team.request,
            Stage.ACCEPTED: acceptance,
        }
        team.reminders += 1
        for partner, stage in self._stages(team).items():
            if stage in unanswered and team.reminders > 1:
                team.excuses[partner] = "it does not reply"
            elif stage in unanswered:
                self._context.send(execution(partner), unanswered[stage], self._delay)

    def disband(self, team: Team, done: bool) -> None:
        """Once the favour is `done`, the partners' actions end by themselves."""
        name = team.request.conversation
        del self._teams[name]
        for partner in team.partners:
            if not done:
                self._say(partner, help.Cancel(conversation=name))
            self.dialogues.close(name, partner)
