"""A host's agents as one state machine: an envelope in, the envelopes for others out."""

from __future__ import annotations

import hashlib
import threading
from collections import deque
from collections.abc import Iterator

from planmend.errors import ReplayError
from planmend.platform.runtime.hosted_agents import HostedAgents
from planmend.platform.runtime.journal import Journal, JournalEntry
from planmend.protocol.addresses import ROBOTS
from planmend.protocol.frames import Frame, Gone, Letter
from planmend.protocol.packets import Envelope


class Host:
    """The agents that run in one place, and their journal."""

    def __init__(self, agents: HostedAgents, journal: Journal | None = None) -> None:
        self.agents = agents
        self.gone: set[str] = set()  # the addresses that the control agent has given up
        self.resumed = False  # from a journal that held something
        self._journal = journal
        self._stopped = False
        self._busy = threading.Lock()

    def resume(self) -> Iterator[tuple[str | None, list[Envelope]]]:
        """Start the agents, and replay any journal. Yields each origin, and what it caused."""
        nodes = self.agents.nodes.values()
        with self._busy:
            yield None, self._deliver([(n.address, *sent) for n in nodes for sent in n.start()])
            for line, entry in self._journal.entries(JournalEntry) if self._journal else ():
                self.resumed = True
                self.agents.replayed.extend(entry.plans)
                caused = self._handle(entry.envelope)
                if self._stopped:
                    return
                if self._journal and _digest(caused) != entry.caused:
                    version = self._journal.heading and self._journal.heading.written_by
                    cause = f"the agent now acts otherwise than planmend {version} did here"
                    raise ReplayError(f"cannot resume: {cause}", str(self._journal.path), line)
                yield entry.origin, caused

    def take(self, origin: str | None, envelope: Envelope) -> list[Envelope]:
        """Handle the envelope, write it in the journal, and return what it caused."""
        with self._busy:
            signal = envelope.sender == ROBOTS and envelope.frame
            if isinstance(signal, Letter) and not self.agents.members[envelope.to].is_news(signal):
                return []
            caused = self._handle(envelope)
            if self._stopped:  # its planner was killed, so its result is not to be trusted
                return []
            if self._journal:
                plans, digest = self.agents.answers, _digest(caused)
                self._journal.append(
                    JournalEntry(origin=origin, envelope=envelope, plans=plans, caused=digest)
                )
            return caused

    def _handle(self, envelope: Envelope) -> list[Envelope]:
        self.agents.answers = []
        return self._deliver([(envelope.sender, envelope.to, envelope.frame)])

    def _deliver(self, frames: list[tuple[str, str, Frame]]) -> list[Envelope]:
        queue, caused = deque(frames), []
        while queue and not self._stopped:
            sender, to, frame = queue.popleft()
            if isinstance(frame, Gone):
                self.gone.update(frame.addresses)
            if node := self.agents.nodes.get(to):
                queue.extend((to, *sent) for sent in node.handle(sender, frame))
            else:
                caused.append(Envelope(sender=sender, to=to, frame=frame))
        return caused

    def stop(self) -> None:
        """Any thread may call this. It returns once no agent is working."""
        self._stopped = True
        self.agents.interrupt()
        with self._busy:
            return


def _digest(envelopes: list[Envelope]) -> str:
    figures = {"frame": {"seconds", "recoveries", "planner_calls"}}
    text = "".join(envelope.model_dump_json(exclude=figures) for envelope in envelopes)
    return hashlib.sha256(text.encode()).hexdigest()[:16]
