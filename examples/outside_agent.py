"""A rover's agent that speaks the help protocol, written on aioxmpp with nothing of planmend's.

    PASSWORD=... python examples/outside_agent.py JID HOST PORT CERTIFICATE

It knows one trick of the Mars domain: driving to a sand drift and clearing it.
"""

import asyncio
import json
import os
import sys
import uuid
from pathlib import Path

import aioxmpp
import aioxmpp.dispatcher
import aioxmpp.security_layer
from cryptography import x509

PROTOCOL = "planmend-help/1"
PERFORMATIVES = {
    "help-request": "cfp",
    "offer": "propose",
    "refusal": "refuse",
    "acceptance": "accept-proposal",
    "rejection": "reject-proposal",
    "promise": "agree",
    "takeover": "agree",
    "done": "inform",
    "not-understood": "not-understood",
}


def clear_sand(rover, wanted, state):
    """The actions that make the wanted literals true, or None."""
    if len(wanted) != 1 or not wanted[0].startswith("(not (sand "):
        return None
    drift = wanted[0].removeprefix("(not (sand ").rstrip(")")
    facts = [tuple(fact.strip("()").split()) for fact in state]
    if ("has_blade", rover) not in facts:
        return None
    routes = {fact[2]: [] for fact in facts if fact[:2] == ("at", rover)}
    places = list(routes)
    for here in places:
        for there in [fact[2] for fact in facts if fact[:2] == ("path", here)]:
            if there == drift:
                return [*routes[here], f"(clear_sand {rover} {here} {drift})"]
            if there not in routes and ("sand", there) not in facts:
                routes[there] = [*routes[here], f"(navigate {rover} {here} {there})"]
                places.append(there)
    return None


class Agent:
    """One rover's side of the help protocol, as a helper and as a requester."""

    def __init__(self, send):
        self.send = send
        self.replies = {}  # as a helper, by conversation: its first reply
        self.offered = {}  # and the actions of each offer that still stands
        self.handovers = set()  # the conversations that are about taking a goal over
        self.mailboxes = {}  # as a requester, by conversation
        self.tasks = set()

    def say(self, to, conversation, kind, **fields):
        head = {"protocol": PROTOCOL, "performative": PERFORMATIVES[kind], "kind": kind}
        self.send(to, json.dumps({**head, "conversation": conversation, **fields}))

    def receive(self, sender, body):
        try:
            message = json.loads(body)
            kind, conversation = message["kind"], message["conversation"]
            if conversation in self.mailboxes:
                self.mailboxes[conversation].put_nowait((sender, message))
            elif handler := getattr(self, "on_" + kind.replace("-", "_"), None):
                handler(sender, conversation, message)
        except (ValueError, KeyError, TypeError) as error:
            self.say(sender, "", "not-understood", reason=repr(error))

    # The helper's role

    def on_help_request(self, sender, conversation, request):
        if conversation not in self.replies:
            self.replies[conversation] = self.consider(conversation, request)
        self.say(sender, conversation, **self.replies[conversation])

    def on_handover_request(self, sender, conversation, request):
        self.handovers.add(conversation)
        self.on_help_request(sender, conversation, {**request, "wants": [request["goal"]]})

    def consider(self, conversation, request):
        for number, wanted in enumerate(request["wants"]):
            if actions := clear_sand(request["helper"], wanted, request["state"]):
                self.offered[conversation] = actions
                return {"kind": "offer", "want": number, "actions": actions, "detour": len(actions)}
        return {"kind": "refusal", "reason": "it only clears sand"}

    def on_acceptance(self, sender, conversation, _):
        if conversation in self.offered:
            kind = "takeover" if conversation in self.handovers else "promise"
            self.say(sender, conversation, kind, actions=self.offered[conversation])

    def on_executed(self, sender, conversation, _):
        if self.offered.pop(conversation, None):
            self.say(sender, conversation, "done")

    def on_cancel(self, _sender, conversation, _):
        self.offered.pop(conversation, None)

    on_rejection = on_cancel

    # The requester's role

    def on_need(self, _sender, _conversation, need):
        task = asyncio.ensure_future(self.ask(need))
        self.tasks.add(task)
        task.add_done_callback(self.tasks.discard)

    async def ask(self, need):
        conversation = uuid.uuid4().hex
        self.mailboxes[conversation] = asyncio.Queue()
        request = {"requester": need["requester"], "wants": need["wants"]}
        for helper in need["helpers"]:
            self.say(helper, conversation, "help-request", helper=helper, **request)
        first = ("offer", "refusal", "answer")
        replies = await self.collect(conversation, need["helpers"], first, need["deadline"])
        waiting = self.rank({who: m for who, m in replies.items() if m["kind"] == "offer"})
        while waiting:
            self.say(helper := waiting.pop(0), conversation, "acceptance")
            reply = await self.collect(
                conversation, [helper], ("promise", "default"), need["deadline"]
            )
            if reply.get(helper, {}).get("kind") == "promise":
                break
        for helper in waiting:
            self.say(helper, conversation, "rejection")
        del self.mailboxes[conversation]

    def rank(self, offers):
        return sorted(offers, key=lambda who: (offers[who].get("want", 0), offers[who]["detour"]))

    async def collect(self, conversation, senders, kinds, seconds):
        replies = {}
        try:
            async with asyncio.timeout(seconds):
                while len(replies) < len(senders):
                    sender, message = await self.mailboxes[conversation].get()
                    if sender in senders and message["kind"] in kinds:
                        replies.setdefault(sender, message)
        except TimeoutError:
            pass
        return replies


class Pinned(aioxmpp.security_layer.CertificateVerifier):
    """Trusts one certificate. aioxmpp's own check no longer works with pyOpenSSL 26."""

    def __init__(self, path):
        self.certificate = x509.load_pem_x509_certificate(Path(path).read_bytes())

    def verify_callback(self, _connection, certificate, _error, depth, _verdict):
        return depth > 0 or certificate.to_cryptography() == self.certificate

    async def post_handshake(self, _transport):
        pass


async def serve(make_agent, jid, host, port, certificate):
    security = aioxmpp.make_security_layer(os.environ["PASSWORD"])
    security = security._replace(certificate_verifier_factory=lambda: Pinned(certificate))
    server = [(host, int(port), aioxmpp.connector.STARTTLSConnector())]
    client = aioxmpp.PresenceManagedClient(aioxmpp.JID.fromstr(jid), security, override_peer=server)

    def send(to, body):
        stanza = aioxmpp.Message(aioxmpp.MessageType.CHAT, to=aioxmpp.JID.fromstr(to))
        stanza.body[None] = body
        client.enqueue(stanza)

    agent = make_agent(send)
    client.summon(aioxmpp.dispatcher.SimpleMessageDispatcher).register_callback(
        aioxmpp.MessageType.CHAT,
        None,
        lambda stanza: stanza.body and agent.receive(str(stanza.from_), stanza.body.any()),
    )
    async with client.connected():
        await client.send(aioxmpp.Presence())
        print(f"{jid} is online", flush=True)
        await asyncio.Event().wait()


if __name__ == "__main__":
    asyncio.run(serve(Agent, *sys.argv[1:]))
