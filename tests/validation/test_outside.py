"""An agent that is not ours, on aioxmpp, through a Prosody of the tests' own."""

import contextlib
import dataclasses
import importlib.util
import os
import subprocess
import sys

import pytest

import planmend
from cluster import until
from local_prosody import prosody
from missions import ROOT, FinishedRun, cli, needs_prosody
from planmend.platform.xmpp.client import Client
from planmend.validation.conformance.suite import run_checks

pytestmark = [
    needs_prosody,
    pytest.mark.skipif(not importlib.util.find_spec("aioxmpp"), reason="aioxmpp is not installed"),
]
JID = "rover_b@localhost"
SCENARIO = ROOT / "examples" / "outside-helper.yaml"


@pytest.fixture
def account():
    with prosody() as server:
        yield planmend.Account(
            jid="mission@localhost",
            password=server.password,
            server=f"127.0.0.1:{server.port}",
            ca=server.certificate,
        )


@contextlib.contextmanager
def online(name, account):
    arguments = [name, JID, *map(str, account.address()), account.ca]
    with subprocess.Popen(
        [sys.executable, ROOT / "tests" / "broken_agents.py", *arguments],
        env=os.environ | {"PASSWORD": account.password, "PYTHONPATH": str(ROOT / "examples")},
        stdout=subprocess.PIPE,
        text=True,
    ) as agent:
        try:
            assert "is online" in agent.stdout.readline()
            yield
        finally:
            agent.kill()


def command(account, *arguments, **options):
    login = ["--login", account.jid, "--server", account.server, "--ca", account.ca]
    return cli(
        *arguments, *login, env=os.environ | {"PLANMEND_PASSWORD": account.password}, **options
    )


def test_the_example_agent_imports_nothing_of_ours():
    program = "import sys; sys.modules['planmend'] = None; import outside_agent"
    assert subprocess.run([sys.executable, "-c", program], cwd=ROOT / "examples").returncode == 0


def test_it_helps_one_of_our_rovers(account, tmp_path):
    with online("Sound", account):
        result = command(account, "run", SCENARIO, cwd=tmp_path)
    assert (result.returncode, result.stderr) == (0, "")
    assert "MENDED WITH HELP from rover_b" in result.stdout


def test_it_passes_the_conformance_suite(account):
    with online("Sound", account):
        result = command(account, "conform", JID, "--timeout", "3")
    assert result.stdout.endswith("21 passed, 0 failed, 0 not tried\n")
    assert result.returncode == 0


@pytest.mark.parametrize(
    ("name", "role", "complaint"),
    [
        ("ForgetsTheConversation", "helper", "came in conversation"),
        ("IgnoresCancel", "helper", "it promised after a cancel"),
        ("DoneTooSoon", "helper", "it said it was done before its actions had run"),
        ("Teleports", "helper", "cannot run"),
        ("WorksTwice", "helper", "a repeated acceptance got a different reply"),
        ("DiesOfGarbage", "helper", "no 'offer' or 'refusal' or 'answer' came"),
        ("Babbles", "helper", "it sent a malformed message"),
        ("TakesOverByMagic", "helper", "would not hold"),
        ("TakesTheWorstOffer", "requester", "it accepted the worse offer"),
        ("WaitsForEver", "requester", "no 'acceptance' came"),
    ],
)
def test_the_suite_fails_a_broken_variant(account, name, role, complaint):
    quick = dataclasses.replace(account, timeout=2)
    with (
        online(name, account),
        contextlib.closing(
            run_checks(JID, quick, planmend.load("mars-rovers"), [role])
        ) as findings,
    ):
        first = next(finding for finding in findings if finding.verdict != "passed")
    assert first.verdict == "failed"
    assert complaint in first.why


def test_an_unsound_promise_is_never_run(account):
    with online("Teleports", account):
        finished = FinishedRun(planmend.load(SCENARIO), account=account)
    assert "promise is unsound" in finished.events("message", kind="default")[0]["reason"]
    assert (finished.unmet, finished.levels) == ([], ["replan"])


def test_noise_is_logged_and_the_mission_goes_on(account, caplog):
    with online("Babbles", account):
        summary = planmend.run(planmend.load(SCENARIO), transport="memory", account=account)
    assert summary.unexpected == []
    for logged in ("is not JSON", "over 200,000 characters", "out of turn"):
        assert logged in caplog.text


def test_a_stranger_on_the_line_is_logged_and_dropped(account, caplog):
    stranger = dataclasses.replace(account, jid="stranger@localhost")
    with Client(account, JID) as line, Client(stranger, line.jid) as intruder:
        intruder.send("let me in")
        until(lambda: "stranger@localhost" in caplog.text, "a complaint")
        assert list(line.bodies(0.1)) == []


def test_an_outside_agent_that_is_not_there_costs_no_goal(account):
    finished = FinishedRun(planmend.load(SCENARIO), account=account)
    assert (finished.unmet, finished.levels) == ([], ["replan"])


@pytest.mark.parametrize(
    ("wrong", "message"),
    [({"password": "no"}, "the login was refused"), ({"ca": None}, "certificate is not trusted")],
)
def test_a_login_that_fails_says_why(account, wrong, message):
    with pytest.raises(planmend.PlatformError, match=message):
        planmend.run(planmend.load(SCENARIO), account=dataclasses.replace(account, **wrong))


def test_an_agent_that_knows_no_handovers_fails_no_check(account):
    with online("KnowsNoHandovers", account):
        result = command(account, "conform", JID, "--timeout", "1", "--role", "helper")
    assert (result.returncode, result.stdout.endswith("0 failed, 3 not tried\n")) == (0, True)


@pytest.mark.parametrize(
    ("name", "level"),
    [("Sound", "handover"), ("KnowsNoHandovers", "replan"), ("TakesOverByMagic", "replan")],
)
def test_it_takes_a_goal_over_or_else_the_planners_move_it(shop, account, name, level):
    scenario = shop.mars(
        *(
            "1-2",
            {"a": 1, "b": 1},
            {"k": 2},
            "(sand w2) (has_blade a) (has_blade b)",
            "(not (sand w2))",
        ),
        agents={"a": {"goals": ["(not (sand w2))"]}, "b": {"jid": JID}},
        recovery=["handover", "replan"],
        faults=[{"at": 0, "remove": ["(has_blade a)"]}],
    )
    with online(name, account):
        finished = FinishedRun(
            shop.load(**scenario), account=dataclasses.replace(account, timeout=2)
        )
    assert (finished.unmet, finished.levels) == ([], [level])
