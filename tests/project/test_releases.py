"""What was written against a release keeps working. `test_formats.py` has the files it stored."""

import json
import subprocess
import sys

import pytest

from missions import DATA
from surface import surface

RELEASES = sorted(DATA.glob("release-*"))
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)


@each_release
def test_its_program_runs(release, tmp_path):
    program = [sys.executable, release / "program.py"]
    done = subprocess.run(program, cwd=tmp_path, capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("all is as it was\n", "")


@each_release
def test_every_function_takes_what_it_took_and_needs_nothing_more(release):
    then, now = json.loads((release / "surface.json").read_text()), surface()
    assert set(then["names"]) <= set(now["names"])
    for name, old in then["callables"].items():
        new = now["callables"][name]
        positional = [p for p in old if p[1] != "KEYWORD_ONLY"]
        assert new[: len(positional)] == positional, name
        assert [p for p in old if p not in new] == [], name
        assert [p for p in new if p not in old and p[2] == "required"] == [], name


@each_release
def test_every_command_takes_what_it_took_and_needs_nothing_more(release):
    then, now = json.loads((release / "surface.json").read_text()), surface()
    for name, old in then["commands"].items():
        new = now["commands"][name]
        assert {key: new.get(key) for key in old} == old, name
        assert [key for key in new if key not in old and new[key]["required"]] == [], name
