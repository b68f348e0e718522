"""The deployment that `planmend compose` writes. No image is built here."""

import json
import shutil
import subprocess
import sys

import pytest
import yaml

import planmend
from missions import ROOT, Flown, cli, needs_prosody

needs_compose = pytest.mark.skipif(
    not shutil.which("docker-compose"), reason="docker-compose is not installed"
)


def test_the_checked_in_file_is_the_commands_output(tmp_path):
    assert cli("compose", "mars-rovers", "--out", tmp_path).returncode == 0
    written = (tmp_path / "docker-compose.yml").read_text()
    assert written.replace("./.planmend/source", ".") == (ROOT / "docker-compose.yml").read_text()
    for line in (ROOT / "deploy" / "Dockerfile").read_text().splitlines():
        if line.startswith("COPY") and "--from" not in line:
            assert all(
                (tmp_path / ".planmend/source" / name).exists() for name in line.split()[1:-1]
            )


def test_it_is_safe_by_default():
    text = (ROOT / "docker-compose.yml").read_text()
    services = yaml.safe_load(text)["services"]
    assert len(services) == 9
    assert "password" not in text.lower()
    for name, service in services.items():
        assert service["user"].startswith("${PLANMEND_UID:-1000}")
        assert service["healthcheck"]["test"]
        assert all(port.startswith("127.0.0.1:") for port in service.get("ports", []))
        assert bool(service.get("ports")) == (name in ("prosody", "control"))
        assert ("state:/state" in service["volumes"]) == (name == "prosody")


def test_a_compose_file_of_the_users_own_is_not_replaced(shop):
    own = shop.write("docker-compose.yml", "services: {}\n")
    assert cli("compose", "mars-rovers", cwd=shop.folder).returncode == 2
    assert (own.read_text(), list(shop.folder.iterdir())) == ("services: {}\n", [own])


@pytest.fixture
def odd(shop):
    """A mission that misses its goal, with arm64's planner and names that could trip Compose."""
    rovers, faults = {"a": 1, "$home/é": 1}, [{"at": 0, "remove": ["(path w1 w2)"]}]
    scenario = shop.mars("1-2", rovers, {"k": 2}, faults=faults)
    shop.load(**scenario, planner="pyperplan", composition="combined")
    assert cli("compose", "mission.yaml", "--out", "site", cwd=shop.folder).returncode == 0
    return shop.folder / "site"


@needs_compose
def test_compose_accepts_it(odd):
    for folder in (ROOT, odd):
        result = subprocess.run(["docker-compose", "config", "-q"], cwd=folder, capture_output=True)
        assert (result.returncode, result.stderr) == (0, b"")


@needs_prosody
def test_any_missions_services_fly_it_and_end_with_its_status(odd):
    expected = Flown(planmend.load(odd.parent / "mission.yaml")).lines
    (odd.parent / "p.pddl").unlink()
    command = [sys.executable, ROOT / "deploy" / "compose_local.py"]
    result = subprocess.run(command, cwd=odd, capture_output=True, text=True, timeout=180)
    assert (result.returncode, result.stderr) == (1, "")
    trace = (odd / "runs" / "compose" / "trace.jsonl").read_text()
    assert list(map(json.loads, trace.splitlines())) == expected
    assert "Watch it at http://127.0.0.1:" in result.stdout
    assert (odd / "runs" / "compose" / "report.html").exists()
