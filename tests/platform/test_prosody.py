"""The accounts that `planmend server` gives Prosody."""

import datetime
import os
import shutil

import pytest

import planmend
from local_prosody import free_port
from missions import needs_prosody
from planmend.platform.deployment.prosody import Prosody
from planmend.platform.xmpp import certificate
from planmend.platform.xmpp.client import Client

pytestmark = needs_prosody


@pytest.fixture
def server(tmp_path):
    (tmp_path / "secrets").mkdir()
    return Prosody(secrets=tmp_path / "secrets", state=tmp_path / "state", port=free_port())


def log_in(server, user, password):
    place = {"server": f"127.0.0.1:{server.port}", "ca": server.secrets / "certificate.pem"}
    account = planmend.Account(jid=f"{user}@localhost", password=password, **place)
    with Client(account, "nobody@localhost") as client:
        return client.jid.partition("@")[0]


def wrap_prosodyctl(folder, monkeypatch, script):
    """The script runs in its place, with the real one as $real."""
    (folder / "prosodyctl").write_text(f"#!/bin/sh\nreal={shutil.which('prosodyctl')}\n{script}\n")
    (folder / "prosodyctl").chmod(0o755)
    monkeypatch.setenv("PATH", f"{folder}{os.pathsep}{os.environ['PATH']}")


def test_passwords_that_are_there_already_are_used_as_they_are(server):
    passwords = {"control": "plain", "robot.a~0f": "q\"uo\\te' ]] é $x"}
    for user, password in (passwords | {"unusable": "bell\a"}).items():
        (server.secrets / f"{user}.password").write_text(password + "\n")
    with server.running([*passwords, "unusable", "control"]):
        assert [log_in(server, *login) for login in passwords.items()] == list(passwords)
        with pytest.raises(planmend.PlatformError, match="the login was refused"):
            log_in(server, "control", "other")


def test_one_process_makes_every_account_and_its_command_line_has_no_password(
    server, tmp_path, monkeypatch
):
    wrap_prosodyctl(tmp_path, monkeypatch, f'echo "$@" >>{tmp_path}/calls; exec "$real" "$@"')
    users = [f"robot.{number}" for number in range(200)]
    with server.running(users):
        passwords = [(server.secrets / f"{user}.password").read_text() for user in users]
        assert log_in(server, users[-1], passwords[-1]) == users[-1]
    [call] = (tmp_path / "calls").read_text().splitlines()
    assert [password for password in passwords if password in call] == []


def test_a_failure_to_make_the_accounts_is_reported(server, tmp_path, monkeypatch):
    """A file stands where Prosody wants the domain's folder."""
    wrap_prosodyctl(tmp_path, monkeypatch, 'touch "$(dirname "$2")/localhost"; exec "$real" "$@"')
    with (
        pytest.raises(planmend.PlatformError, match="cannot make the account control"),
        server.running(["control"]),
    ):
        pass


def test_the_certificate_never_expires_and_a_spoilt_one_is_replaced(server):
    files = server.state / "localhost.crt", server.state / "localhost.key"
    for _ in range(2):
        with server.running(["one"]):
            assert certificate.expiry(*files).year == 9999
        files[1].write_text("")


@pytest.mark.parametrize(("days", "kept"), [(200, True), (30, False)])
def test_one_of_an_earlier_release_is_kept_while_it_has_time_left(
    server, monkeypatch, caplog, days, kept
):
    server.state.mkdir()
    files = server.state / "localhost.crt", server.state / "localhost.key"
    with monkeypatch.context() as patch:
        soon = datetime.datetime.now(datetime.UTC) + datetime.timedelta(days)
        patch.setattr(certificate, "NEVER", soon)
        certificate.write_certificate("localhost", *files)
    with server.running(["one"]):
        assert (certificate.expiry(*files).year < 9999, "expires on" in caplog.text) == (kept, kept)
