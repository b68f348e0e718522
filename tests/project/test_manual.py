"""The manual's links lead somewhere, and its command lines use commands and options that exist."""

import functools
import re

import pytest

from missions import ROOT, cli

PAGES = [*sorted(ROOT.glob("*.md")), *sorted(ROOT.glob("docs/*.md"))]
FENCED = re.compile(r"^ *```(\w*)\n(.*?)^ *```", re.S | re.M)
OPTION = re.compile(r"(?<![\w-])--[a-z][\w-]*")
COMMAND_LINE = re.compile(
    r"(?:^|&& |-m |bin/)(?:\$ )?(?:\w+=\S* )*planmend +([^#\n]*?)(?= &&| \| |#|$)"
)

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def prose(page):
    return FENCED.sub("", page.read_text(encoding="utf-8"))


def anchors(page):
    """As GitHub makes them from headings: a repeated one gets a number."""
    found = set()
    for heading in re.findall(r"^#+ +(.*)", prose(page), re.M):
        slug = re.sub(r"[^\w -]", "", heading.strip().lower()).replace(" ", "-")
        names = (f"{slug}-{number}" if number else slug for number in range(len(found) + 1))
        found.add(next(name for name in names if name not in found))
    return found


def broken_links(page):
    for link in re.findall(r"\]\(([^)\s]+)\)", re.sub(r"`[^`]*`", "", prose(page))):
        if re.match(r"\w+:", link):
            continue
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            yield link


def command_lines(page):
    """What follows `planmend`, in shell blocks and in code spans."""
    lines = [" ".join(span.split()) for span in re.findall(r"`([^`]+)`", prose(page))]
    for kind, block in FENCED.findall(page.read_text(encoding="utf-8")):
        typed = block.replace("\\\n", " ").splitlines()
        if kind == "console":
            lines += [line for line in typed if line.startswith("$ ")]
        elif kind in ("sh", ""):
            lines += typed
    return [found.strip() for line in lines for found in COMMAND_LINE.findall(line)]


@functools.cache
def listed(section, *command):
    """The names in one section of a command's own help."""
    entries = cli(*command, "--help").stdout.partition(f"\n{section}:\n")[2].partition("\n\n")[0]
    return set(re.findall(r"^  (\S+)", entries, re.M))


def unknown_words(line):
    command = [word for word in line.split()[:1] if not word.startswith("-")]
    if not listed("Commands").issuperset(command):
        return command
    if command and (inner := listed("Commands", *command)):
        command += [word for word in line.split()[1:2] if word in inner]
    return [option for option in OPTION.findall(line) if option not in listed("Options", *command)]


@each_page
def test_every_link_and_anchor_resolves(page):
    assert list(broken_links(page)) == []


@each_page
def test_every_command_line_uses_commands_and_options_that_exist(page):
    assert [line for line in command_lines(page) if unknown_words(line)] == []


def test_the_readme_links_to_every_page():
    readme = prose(ROOT / "README.md")
    assert [p.name for p in ROOT.glob("docs/*.md") if f"(docs/{p.name})" not in readme] == []


def test_the_first_scenario_of_the_manual_ends_as_it_expects(shop):
    """It is fenced as `yml`, since other tests join that page's `yaml` blocks into one file."""
    blocks = dict(FENCED.findall((ROOT / "docs" / "scenarios.md").read_text(encoding="utf-8")))
    path = shop.write("s.yaml", blocks["yml"].replace("domains/", f"{ROOT.as_posix()}/domains/"))
    done = cli("run", path, "--transport", "memory", cwd=shop.folder)
    assert done.returncode == 0, done.stdout + done.stderr


def test_these_checks_notice_mistakes(tmp_path):
    (page := tmp_path / "page.md").write_text(
        "# A `run`'s folder\n[a](#a-runs-folder) [b](#nowhere) [c](gone.md) `planmend rnu`\n"
        "```sh\nplanmend init a && X=1 planmend run a --seed 1 \\\n  --sead 2  # --note\n```\n"
        "```console\n$ planmend check a --watch\nplanmend: output\n```\n"
    )
    assert list(broken_links(page)) == ["#nowhere", "gone.md"]
    mistakes = [unknown_words(line) for line in command_lines(page)]
    assert mistakes == [["rnu"], [], ["--sead"], ["--watch"]]
