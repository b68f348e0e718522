"""The XMPP transport and its embedded server, all on loopback."""

import asyncio
import base64
import collections
import dataclasses
import re
import socket
import ssl

import psutil
import pytest

import planmend
from harness.random_faults import with_settings
from missions import FinishedRun, noise
from planmend.agents.execution.agent import ExecutionAgent
from planmend.agents.planning.agent import PlanningAgent
from planmend.concurrency import race
from planmend.platform.mission.loading import bundled
from planmend.platform.xmpp.embedded import server
from planmend.protocol.packets import Welcome, pack
from planmend.simulation.agent import SimulationAgent

STREAM = (
    "<stream:stream to='localhost' version='1.0' xmlns='jabber:client'"
    " xmlns:stream='http://etherx.jabber.org/streams'>"
)


@pytest.mark.parametrize("name", bundled())
def test_both_transports_give_the_same_bytes(name, tmp_path):
    for transport in ("xmpp", "memory"):
        planmend.run(planmend.load(name), transport=transport, out=tmp_path / transport)
    assert (tmp_path / "xmpp/trace.jsonl").read_bytes() == (
        tmp_path / "memory/trace.jsonl"
    ).read_bytes()


def test_the_help_request_crosses_the_server_from_rover_to_rover(monkeypatch):
    """Only the server writes a resource into `from`: agents send their bare JID."""
    from planmend.platform.xmpp.session import Session

    take, received = Session.take, []

    def noting(session, message):
        received.append((message.sender, message.to, message.body))
        take(session, message)

    monkeypatch.setattr(Session, "take", noting)
    planmend.run(planmend.load("lander-moved"))
    assert all(sender.resource for sender, _, _ in received)
    requests = {(s.user, to.user) for s, to, body in received if '"help-request","step"' in body}
    assert requests == {
        ("execution.rover_a", f"execution.{peer}") for peer in ("rover_b", "lander")
    }


def test_the_mission_stops_when_the_server_dies():
    def kill_server(event):
        if event.event == "failure":
            [child] = psutil.Process().children()
            child.kill()

    with pytest.raises(planmend.PlatformError, match="lost its connection to the XMPP server"):
        planmend.run(planmend.load("mars-rovers"), on_event=kill_server)


def test_odd_names_and_a_problem_larger_than_a_stanza(shop):
    rovers = {"a": 1, "control": 1, "r<&'@/é": 1}
    scenario = shop.mars(
        "1-2", rovers, {"k": 2}, init="; " + '<&"\x01\uffff' * 100 + noise(600_000)
    )
    assert (
        shop.run_mission("xmpp", **scenario).lines == shop.run_mission("memory", **scenario).lines
    )


@pytest.mark.parametrize(
    ("transport", "kind", "who"),
    [
        ("xmpp", ExecutionAgent, "the execution agent of"),
        ("xmpp", PlanningAgent, "the planning agent of lander"),
        ("memory", SimulationAgent, "the simulation agent"),
    ],
)
def test_a_crash_in_any_agent_ends_the_run_with_its_cause(monkeypatch, transport, kind, who):
    monkeypatch.setattr(kind, "on_alarm", lambda *_: 1 / 0)
    with pytest.raises(planmend.PlatformError, match=f"{who}.* failed: ZeroDivisionError"):
        FinishedRun(planmend.load("mars-rovers"), transport=transport)
    assert psutil.Process().children() == []


@pytest.fixture(scope="class")
def running():
    with server.embedded_server(["alice", "bob"]) as started:
        yield started, started.endpoint()


class Client:
    """Just enough XMPP, by hand."""

    def __init__(self, endpoint):
        self.endpoint = endpoint
        self.socket = socket.create_connection((endpoint.hostname, endpoint.port), timeout=20)
        self.say(STREAM, until="features>")
        self.say("<starttls xmlns='urn:ietf:params:xml:ns:xmpp-tls'/>", until="proceed")
        context = ssl.create_default_context(cafile=endpoint.certificate)
        self.socket = context.wrap_socket(self.socket, server_hostname=endpoint.domain)
        self.say(STREAM, until="features>")

    def say(self, text, until):
        self.socket.sendall(text.encode())
        heard = ""
        while until not in heard and (data := self.socket.recv(4096)):
            heard += data.decode()
        return heard

    def authenticate(self, user, password):
        token = base64.b64encode(f"\0{user}\0{password}".encode()).decode()
        auth = f"<auth xmlns='urn:ietf:params:xml:ns:xmpp-sasl' mechanism='PLAIN'>{token}</auth>"
        return "<success" in self.say(auth, until="xmpp-sasl")


class TestEmbeddedServer:
    def test_listens_on_one_loopback_port_and_nothing_else(self, running):
        started, endpoint = running
        connections = psutil.Process(started.process.pid).net_connections()
        assert [tuple(c.laddr) for c in connections if not c.raddr] == [
            ("127.0.0.1", endpoint.port)
        ]

    def test_takes_no_registration(self, running):
        query = "<query xmlns='jabber:iq:register'><username>eve</username><password>x</password>"
        reply = Client(running[1]).say(f"<iq type='set' id='1'>{query}</query></iq>", until="\0")
        assert "not-authorized" in reply
        assert not Client(running[1]).authenticate("eve", "x")

    def test_writes_the_true_sender(self, running):
        client = Client(running[1])
        assert client.authenticate("alice", client.endpoint.password("alice"))
        client.say(STREAM, until="features>")
        client.say(
            "<iq type='set' id='1'><bind xmlns='urn:ietf:params:xml:ns:xmpp-bind'/></iq>", "iq>"
        )
        forged = "<message to='alice@localhost' from='bob@localhost'><body>hi</body></message>"
        assert 'from="alice@localhost/' in client.say(f"<presence/>{forged}", until="message>")

    def test_is_not_trusted_without_its_certificate(self, running, monkeypatch):
        """Not even if the system trusts it, from a store that no variable hides, as on Windows."""
        endpoint, store = server.EmbeddedServer.endpoint, []

        def with_another_certificate(started):
            store.append(endpoint(started))
            return dataclasses.replace(store[0], certificate=running[1].certificate)

        def load_store(context, *_):
            context.load_verify_locations(store[0].certificate)

        monkeypatch.setattr(server.EmbeddedServer, "endpoint", with_another_certificate)
        monkeypatch.setattr(ssl.SSLContext, "load_default_certs", load_store)
        with pytest.raises(planmend.PlatformError, match="CERTIFICATE_VERIFY_FAILED"):
            planmend.run(planmend.load("blocked-path"))


def test_strangers_and_malformed_stanzas_are_logged_and_dropped(monkeypatch, caplog):
    """The stranger has an account on the embedded server, and sends a packet that control might."""
    from spade.message import Message

    from planmend.platform.xmpp import one_process, transport
    from planmend.platform.xmpp.connection import Connection

    ours, victim, real_run = {"ontology": "planmend"}, "execution.rover_a", one_process.run_mission
    usurping = pack(Welcome(mission=2**63, to=victim, hosts={}))
    junk = {"stranger": [(usurping, ours)], "control": [("{", ours), ("hello", {})]}
    drain, online = Connection._send_outbox, collections.defaultdict(asyncio.Event)

    async def littering(connection, session):
        online[connection.host].set()
        await asyncio.wait_for(online[victim].wait(), 60)
        for body, metadata in junk.get(connection.host, ()):
            await session.send(Message(f"{victim}@localhost", body=body, metadata=metadata))
        await drain(connection, session)

    async def with_stranger(control, endpoint, *rest):
        await race(
            real_run(control, endpoint, *rest), Connection("stranger", endpoint, 60).stay_online()
        )

    monkeypatch.setattr(Connection, "_send_outbox", littering)
    monkeypatch.setattr(one_process, "run_mission", with_stranger)
    monkeypatch.setattr(
        transport, "embedded_server", lambda users: server.embedded_server([*users, "stranger"])
    )
    assert planmend.run(planmend.load("lander-moved")).unexpected == []
    logged = [r.getMessage() for r in caplog.records if r.name == "planmend"]
    assert sorted(re.sub(r".* from '(\w+)@.*': ", r"\1: ", line) for line in logged) == [
        "control: it is not a packet that this version knows",
        "control: it is not a packet that this version knows",
        "stranger: it is not part of the mission",
    ]


@pytest.mark.parametrize(
    ("composition", "hosts"),
    [
        ("combined", {"robot.rover_a", "robot.rover_b", "robot.lander"}),
        ("shared_monitor", {"monitor", "planning.rover_a", "planning.rover_b", "planning.lander"}),
    ],
)
def test_other_compositions_run_the_same_mission_with_fewer_agents(monkeypatch, composition, hosts):
    from planmend.platform.xmpp.session import Session

    take, accounts = Session.take, set()
    monkeypatch.setattr(Session, "take", lambda s, m: (accounts.add(s.jid.user), take(s, m)))
    mission = with_settings(planmend.load("mars-rovers"), composition=composition, message_delay=0)
    usual = with_settings(mission, composition="separate")
    assert FinishedRun(mission, transport="xmpp").lines == FinishedRun(usual).lines
    assert accounts == {"control", "simulation", *hosts}


def test_one_monitor_knows_what_any_of_its_robots_senses():
    finished = FinishedRun(
        with_settings(planmend.load("lander-moved"), composition="shared_monitor")
    )
    assert (finished.unmet, finished.levels, finished.talk()) == ([], ["reactive"], [])
