"""Reading a program. Names are folded to lower case, and each remembers where it stood."""

from __future__ import annotations

from functools import cache, lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

from planmend.errors import InputError, brief, hint
from planmend.pddl.source import Source
from planmend.programs.language import terms as t
from planmend.programs.language.syntax import Belief, Clause, Program, Rule, name_of
from planmend.programs.language.terms import Compound, Name

if TYPE_CHECKING:
    import lark

MAX_PROGRAM_BYTES = 2**20
MAX_NESTING = 60

_SECTIONS = {
    "BELIEF_BASE": "beliefs",
    "PERCEPTS": "percepts",
    "BASIC_ACTIONS": "actions",
    "BELIEF_UPDATES": "updates",
    "GOAL_BASE": "goals",
    "RULES": "rules",
    "ORDERING": "ordering",
    "CYCLE": "cycle",
}
_TITLES = [name.replace("_", " ") for name in _SECTIONS]
_WORDS = {"NAME": "a name", "VARIABLE": "a variable", "ARROW": "'<-'", "UNEQUAL": "'!='"}


@cache
def _grammar() -> lark.Lark:
    import lark

    text = Path(__file__).with_name("grammar.lark").read_text("utf-8")
    return lark.Lark(text, parser="lalr", propagate_positions=True)


@lru_cache(maxsize=64)  # a robot's two agents read the same text, and nothing changes a program
def parse(source: Source, agent: str) -> Program:
    """The program in the source, with `agent` in the place of `self`. Raises `InputError`."""
    from lark.exceptions import UnexpectedInput

    try:
        tree = _grammar().parse(source.text)
    except UnexpectedInput as error:
        raise _explain(error, source) from None
    reader = _Reader(source, agent)
    for section in tree.children:
        reader.section(section)
    return reader.program


def _explain(error: Any, source: Source) -> InputError:
    token = getattr(error, "token", None)
    found = f"'{brief(error.char if token is None else token)}'"
    if token is not None and token.type == "$END":
        return InputError("the file ends before a '{' is closed", source.name, error.line)
    wanted = error.interactive_parser.accepts()
    if "GOAL_BASE" in wanted:
        words = source.text[error.pos_in_stream :].partition("\n")[0].partition("=")[0]
        near = hint(words.strip().upper(), _TITLES)
        cause = f"expected a section such as GOAL BASE, found {found}{near}"
    else:
        patterns = {terminal.name: terminal.pattern.value for terminal in _grammar().terminals}
        names = [_WORDS.get(n) or f"'{patterns[n]}'" for n in wanted - {"GOAL_VARIABLE"}]
        names = ["a name"] if "NAME" in wanted else sorted(filter(str.isascii, names))
        cause = f"expected {' or '.join(names)}, found {found}"
    return InputError(cause, source.name, error.line)


class _Reader:
    """Builds a `Program` from Lark's parse tree, one section at a time."""

    def __init__(self, source: Source, agent: str) -> None:
        self.program = Program(source, spelling={agent: "self"})
        self._agent = agent
        self._file = source.name

    def _name(self, token: Any, text: str | None = None, end: int | None = None) -> Name:
        name = Name(text or token.lower())
        name.file, name.line = self._file, token.line
        name.start, name.end = token.start_pos, end or token.end_pos
        if text is None:
            self.program.spelling.setdefault(str(name), str(token))
        return name

    def section(self, tree: Any) -> None:
        title, *items = tree.children
        program = self.program
        field = _SECTIONS[title.type]
        if field in program.sections:
            cause = f"this section is given already, on line {program.sections[field]}"
            raise InputError(cause, self._file, title.line)
        program.sections[field] = title.line
        read = [self._read(item, 0) for item in items]
        setattr(program, field, read[0] if field == "cycle" else read)

    def _read(self, tree: Any, depth: int) -> Any:
        if tree is None or isinstance(tree, str):
            return tree
        if depth > MAX_NESTING:
            raise InputError("this is nested too deeply", self._file, tree.meta.line)
        parts = [self._read(child, depth + 1) for child in tree.children]
        match tree.data:
            case "name" | "label" | "variable":
                return self._name(parts[0])
            case "atom":
                return (self._name(parts[0], end=tree.meta.end_pos), *parts[1:])
            case "term":
                return self._term(parts[0])
            case "set":
                return (self._name(tree.meta, t.SET), *parts)
            case "belief":
                return Belief(*parts)
            case "clause":
                return Clause(parts[0] or t.TRUE, *parts[1:])
            case "goal":
                return str(parts[0] or name_of(parts[1])), parts[1]
            case "rule":
                return _rule(tree, parts)
            case "sequence":
                return t.sequence(parts)
            case "skip" | "offline":
                return (self._name(parts[0], f"<{tree.data}>"),)
            case "test":
                return self._name(parts[1], t.TEST), parts[0]
            case "choice" | "loop":
                branches = (t.sequence([step] if step else []) for step in parts[2:])
                functor = self._name(parts[0], t.IF if tree.data == "choice" else t.WHILE)
                return (functor, parts[1], *branches)
            case "assignment":
                return self._name(parts[1], t.ASSIGN), parts[0], parts[2]
            case "equality":
                equal = (self._name(parts[1], t.EQUAL), parts[0], parts[2])
                return equal if parts[1].type == "EQUAL" else (t.NOT, equal)
            case "conditions" if len(parts) == 1:
                return parts[0]
            case "negation":
                return t.NOT, parts[0]
            case "formula" | "falsity":
                return (t.OR, *parts)
        return (t.AND, *parts)

    def _term(self, part: Name | Compound) -> t.Term:
        if isinstance(part, str) or len(part) > 1 or part[0] == t.SET:
            return part
        constant: Name = part[0]
        if constant != "self":
            return constant
        name = Name(self._agent)
        name.file, name.line = constant.file, constant.line
        return name


def _rule(tree: Any, parts: list[Any]) -> Rule:
    label, head, arrow, guard, _, body, post = parts
    head = head or t.EMPTY
    body = body or t.EMPTY
    meta = tree.meta
    guard_end = tree.children[3].meta.end_pos if guard else arrow.end_pos
    name = str(label or name_of(head, body))
    span = (meta.start_pos, meta.end_pos)
    return Rule(name, head, guard or t.TRUE, body, post, meta.line, span, guard_end)
