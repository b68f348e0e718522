"""The tutorial, followed to the letter: its files are saved and its commands typed into a shell.

A `text` block is what the command before it prints. There, a line of `...` stands for any lines,
and a wall time for any other.
"""

import os
import re
import shlex
import subprocess

from missions import COMMAND, ROOT

TUTORIAL = (ROOT / "docs" / "tutorial.md").read_text(encoding="utf-8")
BLOCKS = re.findall(r"^```(\w*)\n(.*?)^```", TUTORIAL, re.S | re.M)
WALL_TIME = re.compile(r"\b\d[\d.,]* (?:us|ms|s)\b")


def lines_of(text):
    return [WALL_TIME.sub("TIME", line).rstrip() + "\n" for line in text.splitlines()]


def matches(shown, printed):
    parts = (r"(?:.*\n)*?" if line == "...\n" else re.escape(line) for line in lines_of(shown))
    return bool(re.fullmatch("".join(parts), "".join(lines_of(printed))))


def environment_with_planmend(folder):
    """The command on the PATH is the code under test, however that was installed."""
    folder.mkdir()
    (folder / "planmend").write_text(f'#!/bin/sh\nexec {shlex.join(COMMAND)} "$@"\n')
    (folder / "planmend").chmod(0o755)
    return os.environ | {"PATH": f"{folder}{os.pathsep}{os.environ['PATH']}"}


def test_every_command_works_and_prints_what_the_page_shows(tmp_path):
    environment = environment_with_planmend(tmp_path / "bin")
    (folder := tmp_path / "empty").mkdir()
    printed = ""
    for kind, block in BLOCKS:
        if kind == "sh":
            done = subprocess.run(
                ["sh", "-ec", block],
                cwd=folder,
                env=environment,
                capture_output=True,
                text=True,
                timeout=120,
            )
            assert done.returncode == 0, block + done.stdout + done.stderr
            printed = done.stdout
        elif kind == "text":
            assert matches(block, printed), f"The page shows:\n{block}\nIt printed:\n{printed}"
        else:
            name = re.match(r"[;#] (\S+)\n", block)[1]  # a file's first line is its name
            (folder / name).write_text(block, encoding="utf-8")
    for name in ("first/report.html", "explored/report.html", "results.xml"):
        assert (folder / name).is_file()


def test_no_command_escapes_that_test():
    kinds = [kind for kind, _ in BLOCKS]
    assert "sh" in kinds
    assert all(kinds[n + 1] == "text" for n, kind in enumerate(kinds) if kind == "sh")
    assert not re.search(r"`planmend \w", TUTORIAL), "put the command in an sh block"


def test_only_wall_times_and_omitted_lines_may_differ():
    shown = "3 missions in 1.5 s\n...\n3 passed\n"
    assert matches(shown, "3 missions in 920 ms\none\ntwo\n3 passed\n")
    assert not matches(shown, "4 missions in 1.5 s\n3 passed\n")
    assert not matches(shown, "3 missions in 1.5 s\n3 passed\n1 failed\n")
