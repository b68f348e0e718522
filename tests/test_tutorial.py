"""The tutorial, followed to the letter."""

import re
import shlex

from missions import ROOT, cli


def test_every_command_works_and_says_what_the_text_says(shop):
    text, printed = (ROOT / "docs" / "tutorial.md").read_text(), ""
    for kind, block in re.findall(r"```(\w+)\n(.*?)```", text, re.S):
        for line in block.splitlines() if kind == "sh" else ():
            done = cli(*shlex.split(line)[1:], cwd=shop.folder)
            assert done.returncode == 0, line + done.stdout + done.stderr
            printed += done.stdout
        if kind != "sh":
            shop.write(block.split()[1], block)
    assert "MENDED WITH HELP from blue" in printed
    assert re.search(r"\(has_forks red\) is lost\n.*no planner could have saved it", printed)
