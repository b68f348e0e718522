"""Missions on a person's own account, on a Prosody that is set up as Debian's is."""

import asyncio
import contextlib
import json
import os
import subprocess

import pytest
from slixmpp import ClientXMPP

import planmend
from cluster import reconfigure_prosody, until
from local_prosody import prosody
from missions import COMMAND, FinishedRun, cli, needs_prosody
from planmend.platform.xmpp.client import Client

pytestmark = needs_prosody

ME, FRIEND = "mission@localhost", "stranger@localhost"


@pytest.fixture
def stock(tmp_path, monkeypatch):
    """Starts a server that keeps offline messages, and reads at this rate."""

    def start(rate, ping=True):
        changes = {
            ', "offline"': "",
            '"ping"': '"ping", "limits", "carbons"' if ping else '"limits", "carbons"',
            "VirtualHost": f'limits = {{ c2s = {{ rate = "{rate}" }} }}\nVirtualHost',
        }
        reconfigure_prosody(tmp_path, monkeypatch, changes)
        return prosody()

    return start


def account(server, jid):
    place = {"server": f"127.0.0.1:{server.port}", "ca": server.certificate}
    return planmend.Account(jid=jid, password=server.password, **place)


def login(server):
    return ["--login", ME, "--server", f"127.0.0.1:{server.port}", "--ca", server.certificate]


def environment(server):
    return os.environ | {"PLANMEND_PASSWORD": server.password}


def chat(server, jid, act=lambda _: None):
    """A person's client comes online, acts and leaves. Returns what it was sent."""

    async def visit():
        xmpp, heard = ClientXMPP(jid, server.password, ssl_context=account(server, jid).tls()), []
        xmpp.enable_direct_tls, xmpp.auto_authorize = False, None
        xmpp.add_event_handler("message", lambda stanza: heard.append(stanza["body"]))
        xmpp.add_event_handler("presence_subscribe", lambda s: heard.append(f"{s['from']} asks"))
        xmpp.connect("127.0.0.1", server.port)
        await xmpp.wait_until("session_start", 30)
        xmpp.send_presence()
        act(xmpp)
        await xmpp.get_roster()  # the server answers in order, so all else has come by then
        await xmpp.disconnect()
        return heard

    return asyncio.run(visit())


def write_to_me(xmpp):
    xmpp.send_message(ME, "Dinner at eight?", mtype="chat")
    xmpp.send_presence(pto=ME, ptype="subscribe")


WAITING = [f"{FRIEND} asks", "Dinner at eight?"]


def test_agents_on_one_account_run_the_mission_and_leave_its_owners_messages_alone(stock, shop):
    """Control is there first, and calls for agents who are not."""
    mission = shop.load(**shop.mars("1-2", {"a": 1}, {"k": 2}), composition="combined")
    with stock("10mb/s") as server, contextlib.ExitStack() as stack:

        def start(*arguments):
            command = [*COMMAND, "agent", *arguments, *map(str, login(server))]
            pipes = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE, "text": True}
            process = subprocess.Popen(command, cwd=shop.folder, env=environment(server), **pipes)
            stack.enter_context(process)
            stack.callback(process.kill)
            return process

        chat(server, FRIEND, write_to_me)
        agents = [start("control", "mission.yaml", "--out", "run", "--health", "up")]
        until((shop.folder / "up").exists, "control to be online")
        agents += [start("simulation"), start("robot", "a"), start("robot", "base")]
        said = [agent.communicate(timeout=120)[1] for agent in agents]
        assert [agent.returncode for agent in agents] == [0] * 4
        assert [line for line in "".join(said).splitlines() if "is online as" not in line] == []
        assert chat(server, ME) == WAITING
    lines = (shop.folder / "run" / "trace.jsonl").read_text().splitlines()
    assert list(map(json.loads, lines)) == FinishedRun(mission).lines


def test_so_do_a_run_and_the_line_to_an_outside_agent(stock, tmp_path):
    with stock("10mb/s") as server:
        chat(server, FRIEND, write_to_me)
        with Client(account(server, ME), "rover_b@localhost"):
            run = ("run", "blocked-path", "--out", tmp_path / "run", *login(server))
            result = cli(*run, env=environment(server))
        assert (result.returncode, result.stderr) == (0, "")
        assert chat(server, ME) == WAITING


@pytest.mark.parametrize("ping", [True, False])
def test_debians_rate_limit_is_noticed_and_its_setting_named(stock, shop, ping):
    shop.load(**shop.mars("1-2", {"a": 2}, {"k": 2}), composition="combined")
    with stock("10kb/s", ping) as server:
        result = cli(
            "run", "mission.yaml", *login(server), env=environment(server), cwd=shop.folder
        )
    [warning] = result.stderr.splitlines()
    assert result.returncode == 0
    assert "kB a second from an agent" in warning
    assert 'set limits = { c2s = { rate = "10mb/s" } }' in warning
