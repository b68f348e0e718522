"""The deployment that `planmend compose` writes. No image is built here."""

import collections
import re
import shutil
import subprocess

import pytest
import yaml

from cluster import odd_site
from missions import ROOT, cli

needs_compose = pytest.mark.skipif(
    not shutil.which("docker-compose"), reason="docker-compose is not installed"
)


def test_the_checked_in_file_is_the_commands_output(tmp_path):
    assert cli("compose", "mars-rovers", "--out", tmp_path).returncode == 0
    written = re.sub(
        r"(?m)^name: .*", "name: planmend", (tmp_path / "docker-compose.yml").read_text()
    )
    assert written.replace("./.planmend/source", ".") == (ROOT / "docker-compose.yml").read_text()
    for line in (ROOT / "deploy" / "Dockerfile").read_text().splitlines():
        if line.startswith("COPY") and "--from" not in line:
            assert all(
                (tmp_path / ".planmend/source" / name).exists() for name in line.split()[1:-1]
            )


def services_in(folder):
    return yaml.safe_load((folder / "docker-compose.yml").read_text())["services"]


def test_it_is_safe_by_default():
    services = services_in(ROOT)
    assert len(services) == 9
    assert "password" not in (ROOT / "docker-compose.yml").read_text().lower()
    for name, service in services.items():
        assert (service["read_only"], service["cap_drop"]) == (True, ["ALL"])
        assert service["security_opt"] == ["no-new-privileges:true"]
        assert service["healthcheck"]["test"]
        if name == "control":  # it gives up its capabilities before planmend starts
            assert service["entrypoint"][1] == "/opt/as-owner.sh"
            assert [port[:10] for port in service["ports"]] == ["127.0.0.1:"]
        else:
            assert service["user"] == "1000:1000"
            assert {"cap_add", "ports"}.isdisjoint(service)


def test_an_agents_password_is_shared_with_the_server_alone_and_its_journal_with_nobody():
    services, holders = services_in(ROOT), collections.defaultdict(set)
    for name, service in services.items():
        for volume in service["volumes"]:
            holders[volume.partition(":")[0]].add(name)
    assert holders["server-key"] == {"prosody"}
    for name in set(services) - {"prosody"}:
        assert holders[f"{name}-secrets"] == {name, "prosody"}
        assert holders[f"{name}-journal"] == {name}
    assert all(len(names - {"prosody"}) <= 1 for names in holders.values())


def test_the_servers_port_is_published_when_asked_for(tmp_path):
    assert cli("compose", "blocked-path", "--publish", "--out", tmp_path).returncode == 0
    port = "${PLANMEND_PORT:-5222}"
    assert services_in(tmp_path)["prosody"]["ports"] == [f"127.0.0.1:{port}:{port}"]


@pytest.mark.skipif(not shutil.which("git"), reason="Git is not installed")
def test_git_on_windows_leaves_the_scripts_line_ends_alone(tmp_path):
    """In a clone of planmend, and in a user's repository that holds a deployment."""
    ours, theirs = tmp_path / "ours", tmp_path / "theirs"
    shutil.copytree(ROOT / "deploy", ours / "deploy")
    shutil.copy(ROOT / ".gitattributes", ours)
    assert cli("compose", "mars-rovers", "--out", theirs).returncode == 0
    for folder in (ours, theirs):
        checkout = ["checkout-index", "--all", f"--prefix={folder}-again/"]
        for words in (["init"], ["add", "--all", "--force"], checkout):
            git = ["git", "-c", "core.autocrlf=true", *words]
            subprocess.run(git, cwd=folder, check=True, capture_output=True)
    scripts = list(tmp_path.glob("*-again/**/*.sh"))
    assert len(scripts) == 2 * len(list(ROOT.glob("deploy/*.sh")))
    assert [script for script in scripts if b"\r" in script.read_bytes()] == []


def test_a_compose_file_of_the_users_own_is_not_replaced(shop):
    own = shop.write("docker-compose.yml", "services: {}\n")
    assert cli("compose", "mars-rovers", cwd=shop.folder).returncode == 2
    assert (own.read_text(), list(shop.folder.iterdir())) == ("services: {}\n", [own])


@needs_compose
def test_compose_accepts_it(shop):
    for folder in (ROOT, odd_site(shop)):
        result = subprocess.run(["docker-compose", "config", "-q"], cwd=folder, capture_output=True)
        assert (result.returncode, result.stderr) == (0, b"")


def test_each_folder_has_volumes_of_its_own_and_keeps_them(tmp_path):
    def name_in(folder):
        assert cli("compose", "blocked-path", "--out", folder).returncode == 0
        return yaml.safe_load((folder / "docker-compose.yml").read_text())["name"]

    first, second = tmp_path / "one" / "My Site", tmp_path / "two" / "My Site"
    name = name_in(first)
    assert name_in(second) != name
    assert name_in(first.rename(tmp_path / "moved")) == name
    file = second / "docker-compose.yml"
    file.write_text(re.sub(r"(?m)^name: .*", "", file.read_text()))  # as release 0.2.0 wrote it
    assert name_in(second) == "mysite"
