"""Logging in, and noticing that a server has gone, on each kind of server."""

import asyncio
import contextlib
import dataclasses
import signal

import pytest
from slixmpp.plugins.xep_0199 import XEP_0199

import planmend
from cluster import reconfigure_prosody
from local_prosody import free_port, prosody
from missions import needs_prosody
from planmend.concurrency import race
from planmend.platform.deployment.prosody import Prosody
from planmend.platform.xmpp import session
from planmend.platform.xmpp.client import Client
from planmend.platform.xmpp.connection import Connection
from planmend.platform.xmpp.embedded.server import embedded_server
from planmend.platform.xmpp.endpoint import CERTIFICATE, Endpoint, password_file
from planmend.protocol.packets import Farewell, pack

HOST = "simulation"


@contextlib.contextmanager
def own_prosody(folder, port):
    with Prosody(secrets=folder, state=folder, port=port).running([HOST]) as process:
        yield process


def endpoint_of(folder, port):
    return Endpoint(
        hostname="127.0.0.1",
        port=port,
        domain="localhost",
        certificate=folder / CERTIFICATE,
        password=lambda user: password_file(folder, user).read_text(),
    )


@pytest.fixture(
    params=[
        "embedded",
        pytest.param("prosody", marks=needs_prosody),
        pytest.param("prosody without mod_ping", marks=needs_prosody),
    ]
)
def server(request, tmp_path, monkeypatch):
    """Its process, and its endpoint."""
    if request.param == "embedded":
        with embedded_server([HOST]) as embedded:
            yield embedded.process, embedded.endpoint()
        return
    if request.param == "prosody without mod_ping":
        reconfigure_prosody(tmp_path, monkeypatch, {', "ping"': ""})
    with own_prosody(tmp_path, port := free_port()) as process:
        yield process, endpoint_of(tmp_path, port)


def while_online(connection, job):
    async def then_job():
        await connection.online.wait()
        return await job()

    return asyncio.run(race(asyncio.wait_for(then_job(), 60), connection.stay_online()))


def test_the_first_message_after_a_login_arrives(server):
    connection, packet = Connection(HOST, server[1], 30), Farewell(mission=1, to=HOST)

    async def write_to_itself():
        arrived = asyncio.Queue()
        connection.listener = lambda peer, packet, text: arrived.put_nowait(packet)
        connection.send(HOST, pack(packet), {})
        return await arrived.get()

    assert while_online(connection, write_to_itself) == packet


def test_a_quiet_server_is_kept_and_a_frozen_one_is_given_up(server, monkeypatch, caplog):
    process, endpoint = server
    monkeypatch.setattr(session, "WATCH_SECONDS", 0.1)
    stayed = []

    async def wait_and_freeze():
        await asyncio.sleep(2)
        stayed.append(True)
        process.send_signal(signal.SIGSTOP)
        await asyncio.Event().wait()

    with pytest.raises(planmend.PlatformError, match=r"lost its .*: it stopped answering"):
        while_online(Connection(HOST, endpoint, 0), wait_and_freeze)
    assert stayed
    assert [record for record in caplog.records if record.name == "asyncio"] == []


@needs_prosody
def test_an_attempt_that_failed_does_not_log_in_later(tmp_path, monkeypatch, caplog):
    """SPADE's keepalive, here made quick, would reconnect it and displace the real session."""
    enable = XEP_0199.enable_keepalive
    monkeypatch.setattr(XEP_0199, "enable_keepalive", lambda self, **_: enable(self, 1.5, 1.5))
    with own_prosody(tmp_path, port := free_port()):
        pass  # it leaves the secrets
    connection = Connection(HOST, endpoint_of(tmp_path, port), 30)

    async def start_the_server_late():
        while "trying for" not in caplog.text:
            await asyncio.sleep(0.05)
        with own_prosody(tmp_path, port):
            await connection.online.wait()
            await asyncio.sleep(4)
            return connection.online.is_set()

    assert asyncio.run(race(start_the_server_late(), connection.stay_online()))
    assert "lost its connection" not in caplog.text


def account_on(server, **changes):
    place = {"server": f"127.0.0.1:{server.port}", "ca": server.certificate}
    account = planmend.Account(jid="mission@localhost", password=server.password, **place)
    return dataclasses.replace(account, **changes)


def failure_of_host(account):
    with pytest.raises(planmend.PlatformError) as caught:
        asyncio.run(asyncio.wait_for(Connection(HOST, account.endpoint(), 0).stay_online(), 30))
    return str(caught.value)


@needs_prosody
def test_a_host_is_not_online_under_another_resource_than_its_own(tmp_path, monkeypatch):
    modules = reconfigure_prosody(tmp_path, monkeypatch, {'"ping"': '"ping", "rename"'})
    (modules / "mod_rename.lua").write_text(
        'module:hook("pre-resource-bind", function(event) event.resource = "other" end)'
    )
    with prosody() as server:
        assert failure_of_host(account_on(server)).endswith("no answer in 2 s")


NO_TLS = {'"tls", ': "", "c2s_require_encryption = true": "c2s_require_encryption = false"}


@needs_prosody
@pytest.mark.parametrize(
    ("configuration", "changes", "of_host", "of_client"),
    [
        ({}, {"password": "no"}, "it refused the login of mission@", "the login was refused"),
        ({}, {"ca": None}, "its certificate is not trusted", "its certificate is not trusted"),
        ({}, {"jid": "a@other.test"}, "it does not serve the domain other.test", "the connection"),
        (NO_TLS, {}, "it offers no TLS", "the login was refused"),
        (NO_TLS | {"internal_plain": "anonymous"}, {}, "it offers no TLS", "it offers no TLS"),
    ],
)
def test_a_host_and_a_client_say_why_a_login_failed(
    tmp_path, monkeypatch, configuration, changes, of_host, of_client
):
    reconfigure_prosody(tmp_path, monkeypatch, configuration)
    if "internal_plain" in configuration:  # such a server has no accounts
        monkeypatch.setattr(Prosody, "_add_accounts", lambda *_: None)
    with prosody() as server:
        account = account_on(server, **changes)
        assert f":{server.port}: {of_host}" in failure_of_host(account)
        with (
            pytest.raises(planmend.PlatformError, match=f":{server.port}: {of_client}"),
            Client(account, "nobody@localhost"),
        ):
            pass
