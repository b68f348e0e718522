"""Scripts for PlanSys2's terminal, read as problems.

A script sets objects, facts, numbers and a goal, one command a line. It is read up to the first
command that plans. Lines that are no command, such as those of a shell around it, are passed over.
As in the terminal, a command that does not fit the domain is reported and has no effect.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import NamedTuple

from planmend.errors import InputError, brief, located
from planmend.pddl import sexpr
from planmend.pddl.formulas import conjunct_nodes
from planmend.pddl.reader import read_task
from planmend.pddl.source import Source
from planmend.pddl.task import Atom, to_text
from planmend.pddl.tidying.brackets import parse_file
from planmend.pddl.tidying.notes import Notes

MAX_REFUSED = 50
"""With more commands than this that do not fit, the script is taken to be for another domain."""

# What may stand before a command: a prompt, a list's bullet or number, or a shell's `echo`.
_BEFORE = re.compile(r"""(?:[\s>$*`"'{-]|[^\s;#]*>\s|\d+[.)]\s|(?:echo|printf)\s(?:-\w+\s)?)*""")
_AFTER = re.compile(r"""[;#"`|]|//|\s(?:&&|>)|['\\]\s*$|'\s""")
_EDIT = re.compile(r"(set|remove)\s+(instance|predicate|function|goal)s?(?![\w-])\s*(.*)")
_PLANS = re.compile(r"get\s+plan|run(\s+(num_actions|action|plan-file)\b.*|\s*\(.*|\s+\d+)?|quit")
_SOURCE = re.compile(r"source\s+(?!\S*(sh|rc)\b)\S+(\s+[01])?")
_PROBLEM = re.compile(r"^[^;\n]*\(\s*define\s*\(\s*problem\b", re.I | re.M)


class _Command(NamedTuple):
    """One line that changes the problem, or that ends it."""

    line: int
    verb: str  # "set", "remove", "source" or "plan"
    what: str = ""  # "instance", "predicate", "function" or "goal"
    text: str = ""

    @property
    def words(self) -> Atom:
        return tuple(word for word in re.findall(r"[^\s(),=]+", self.text) if word != "-")


def is_script(source: Source) -> bool:
    return not _PROBLEM.search(source.text) and any(c.verb == "set" for c in _commands(source))


def _commands(source: Source) -> Iterator[_Command]:
    lines = source.text.lower().split("\n")
    for number, line in enumerate(lines, 1):
        for part in line.split("\\n"):  # as in `echo -e`
            text = _bare(part)
            if edit := _EDIT.fullmatch(text):
                yield _Command(number, edit[1], edit[2], _continued(edit[3], lines, number))
            elif _PLANS.fullmatch(text):
                yield _Command(number, "plan")
            elif _SOURCE.fullmatch(text):
                yield _Command(number, "source", text=text)


def _bare(line: str) -> str:
    before = _BEFORE.match(line[:200])
    text = line[before.end() :] if before else line
    # A comparison's `>` follows its parenthesis, and so is not taken for a shell's.
    return _AFTER.split(text, maxsplit=1)[0].strip()


def _continued(text: str, lines: list[str], number: int) -> str:
    """A formula that is still open goes on in the next lines, if they begin with parentheses."""
    parts, depth = [text], text.count("(") - text.count(")")
    while depth > 0 and number < len(lines) and (more := _bare(lines[number]))[:1] in ("(", ")"):
        parts.append(more)
        depth += more.count("(") - more.count(")")
        number += 1
    return " ".join(parts)


class _Problem:
    """What the commands so far have made. Each entry has the line that set it."""

    def __init__(self, file: str) -> None:
        self._file = file
        self.objects: dict[str, tuple[str, int]] = {}
        self.facts: dict[Atom, int] = {}
        self.values: dict[Atom, tuple[str, int]] = {}
        self.goals: list[str] = []
        self.goal_line = 0
        self.warnings: list[tuple[int, str]] = []

    def apply(self, command: _Command) -> None:
        """Raises `InputError` for a goal that cannot be read."""
        words, setting = command.words, command.verb == "set"
        if command.what == "goal":
            self.goals = self._read_goal(command) if setting else []
            self.goal_line = command.line if setting else 0
        elif len(words) < (2 if setting and command.what != "predicate" else 1):
            usage = {"instance": "NAME TYPE", "function": "(= (NAME ARGUMENTS) NUMBER)"}
            self.refuse(command.line, f"expected {usage.get(command.what, '(NAME ARGUMENTS)')}")
        elif command.what == "instance" and setting:
            for name in words[:-1]:
                self._set_instance(name, words[-1], command.line)
        elif command.what == "instance":
            self._remove_instance(words[0])
        elif command.what == "predicate":
            self._change_facts(command)
        elif setting:
            self.values[words[:-1]] = words[-1], command.line
        else:  # its value may be named too
            self.values.pop(words if words in self.values else words[:-1], None)

    def _set_instance(self, name: str, kind: str, line: int) -> None:
        if (earlier := self.objects.setdefault(name, (kind, line)))[0] != kind:
            self.refuse(line, f"'{name}' is of type {earlier[0]} since line {earlier[1]}")

    def _remove_instance(self, name: str) -> None:
        """All that is said of the object goes with it."""
        self.objects.pop(name, None)
        self.facts = {fact: line for fact, line in self.facts.items() if name not in fact[1:]}
        self.values = {term: value for term, value in self.values.items() if name not in term[1:]}
        self.goals = [goal for goal in self.goals if name not in re.findall(r" ([^\s()]+)", goal)]

    def _change_facts(self, command: _Command) -> None:
        for negation, inner in re.findall(r"(not\s*)?\(([^()]+)\)", command.text) or [("", "")]:
            fact = command._replace(text=inner or command.text).words
            if command.verb == "set" and not negation:
                self.facts.setdefault(fact, command.line)
            else:
                self.facts.pop(fact, None)

    def _read_goal(self, command: _Command) -> list[str]:
        text = command.text if "(" in command.text else f"({command.text})"
        if missing := text.count("(") - text.count(")"):
            self.warnings.append((command.line, "the goal's parentheses are balanced at its end"))
            text = (
                text + ")" * missing
                if missing > 0
                else re.sub(rf"(\s*\)){{{-missing}}}$", "", text)
            )
        tree = sexpr.parse(Source(self._file, f"(and {text})"), command.line)
        return [sexpr.render(goal) for goal in conjunct_nodes(tree)]

    def refuse(self, line: int, cause: str) -> None:
        self.warnings.append((line, f"{cause}; the command has no effect, as in the terminal"))

    def drop(self, line: int) -> bool:
        """Undo the command on this line. False if it has set nothing."""
        size = len(self.objects) + len(self.facts) + len(self.values)
        self.objects = {name: given for name, given in self.objects.items() if given[1] != line}
        self.facts = {fact: at for fact, at in self.facts.items() if at != line}
        self.values = {term: given for term, given in self.values.items() if given[1] != line}
        return len(self.objects) + len(self.facts) + len(self.values) < size

    def _entries(self) -> Iterator[tuple[str, str, int]]:
        """Each with its section and its line."""
        for name, (kind, line) in self.objects.items():
            yield ":objects", f"{name} - {kind}", line
        for fact, line in self.facts.items():
            yield ":init", to_text(fact), line
        for term, (value, line) in self.values.items():
            yield ":init", f"(= {to_text(term)} {value})", line

    def _goal(self) -> str:
        return f"(:goal (and {' '.join(self.goals)}))"

    def line_for_line(self, domain: str) -> str:
        """As PDDL in which each entry is on its command's line, so that errors name that line."""
        lines: dict[int, list[str]] = {1: [f"(define (problem script) (:domain {domain})"]}
        for section, text, line in self._entries():
            lines.setdefault(line, []).append(f"({section} {text})")
        lines.setdefault(self.goal_line, []).append(self._goal())
        return "\n".join(" ".join(lines.get(n, ())) for n in range(1, max(lines) + 1)) + ")"

    def as_pddl(self, domain: str) -> str:
        lines = [f"(define (problem script) (:domain {domain})"]
        for section in (":objects", ":init"):
            entries = (f"\n    {text}" for kind, text, _ in self._entries() if kind == section)
            lines.append(f"  ({section}{''.join(entries)})")
        return "\n".join([*lines, f"  {self._goal()})\n"])


def read_script(domain: Source, script: Source) -> tuple[str, list[str]]:
    """The problem as PDDL, and all the warnings about it and the domain. Raises `InputError`."""
    problem = _run(script)
    heading = parse_file(domain, "domain", Notes())[1:2]
    name = sexpr.render(heading[0][-1]) if heading and isinstance(heading[0], sexpr.Group) else "d"
    for tries_left in range(MAX_REFUSED, -1, -1):
        try:
            task = read_task(domain, Source(script.name, problem.line_for_line(name)))
            break
        except InputError as error:
            line = error.line if error.file == script.name else None
            if not (line and tries_left and problem.drop(line)):
                raise
            problem.refuse(line, error.cause)
    warnings = [located(text, script.name, line) for line, text in sorted(problem.warnings)]
    return problem.as_pddl(name), [*task.warnings, *warnings]


def _run(script: Source) -> _Problem:
    problem, commands = _Problem(script.name), _commands(script)
    last = 1
    for command in commands:
        last = command.line
        if command.verb == "source":
            problem.warnings.append((last, f"'{brief(command.text)}' is not followed"))
        elif command.verb != "plan":
            problem.apply(command)
        elif problem.goal_line:  # with no goal yet, the terminal would have planned nothing
            break
    if not problem.goal_line:
        cause = "the script sets no goal: add a line such as 'set goal (and (FACT))'"
        raise InputError(cause, script.name, last)
    later = [command for command in commands if command.verb in ("set", "remove")]
    for command in [c for c in later if c.what == "goal" and c.text][:5] or later[:1]:
        text = brief(f"{command.verb} {command.what} {command.text}")
        problem.warnings.append(
            (command.line, f"'{text}' is left out: the script ends at line {last}")
        )
    return problem
