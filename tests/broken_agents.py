"""The example outside agent with one thing wrong. Run as: NAME JID HOST PORT CERTIFICATE."""

import asyncio
import json
import sys

from outside_agent import Agent, serve


class Sound(Agent):
    pass


class KnowsNoHandovers(Agent):
    """As an agent that was written for release 0.1.0."""

    on_handover_request = None


class TakesOverByMagic(Agent):
    def say(self, to, conversation, kind, **fields):
        super().say(to, conversation, kind, **({"actions": []} if kind == "takeover" else fields))


class ForgetsTheConversation(Agent):
    def say(self, to, conversation, kind, **fields):
        super().say(to, "mine", kind, **fields)


class IgnoresCancel(Agent):
    def on_cancel(self, *_):
        pass


class DoneTooSoon(Agent):
    def on_acceptance(self, sender, conversation, message):
        super().on_acceptance(sender, conversation, message)
        self.say(sender, conversation, "done")


class Teleports(Agent):
    """It leaves out the drive to the drift."""

    def on_acceptance(self, sender, conversation, _):
        if conversation in self.offered:
            self.say(sender, conversation, "promise", actions=self.offered[conversation][-1:])


class WorksTwice(Agent):
    def on_acceptance(self, sender, conversation, message):
        super().on_acceptance(sender, conversation, message)
        self.offered.get(conversation, []).extend(self.offered.get(conversation, []))


class DiesOfGarbage(Agent):
    dead = False

    def receive(self, sender, body):
        self.dead = self.dead or not body.startswith("{")
        if not self.dead:
            super().receive(sender, body)


class Babbles(Agent):
    """It says all sorts of things before each proper reply."""

    def say(self, to, conversation, kind, **fields):
        stray = {"protocol": "planmend-help/1", "performative": "inform", "conversation": "old"}
        for noise in ("\u2603", "x" * 210_000, "[" * 5000, json.dumps(stray | {"kind": "done"})):
            self.send(to, noise)
        super().say(to, conversation, kind, **fields)


class TakesTheWorstOffer(Agent):
    def rank(self, offers):
        return super().rank(offers)[::-1]


class WaitsForEver(Agent):
    async def collect(self, conversation, senders, kinds, seconds):
        return await super().collect(conversation, senders, kinds, None)


if __name__ == "__main__":
    asyncio.run(serve(globals()[sys.argv[1]], *sys.argv[2:]))
