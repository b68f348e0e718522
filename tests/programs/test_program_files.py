"""Reading programs: mistakes with their lines, other encodings, and text that reads back."""

import random
import re

import pytest

import planmend
from missions import MARS, ROOT, FinishedRun
from planmend.pddl.source import Source
from planmend.programs.language.cycle import DEFAULT
from planmend.programs.language.parser import parse
from planmend.programs.language.syntax import show_rule

PROGRAMS = ROOT / "domains" / "programs"
MANUAL = (ROOT / "docs" / "programs.md").read_text()
ACT = "BASIC ACTIONS = { {} say(?x) {said(?x)} }\n"
GOAL = ACT + "GOAL BASE = { say(a) }\n"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "1: expected a GOAL BASE or RULES"),
        ("\nGOAL BAES = { a }", "2: expected a section such as GOAL BASE, found 'GOAL' (did you"),
        ("GOAL BASE = {\n a;\n b c }", "3: expected"),
        ("GOAL BASE = {\n a(", "2: the file ends before a '{' is closed"),
        ("GOAL BASE = {\n a @ }", "2: expected"),
        (GOAL + "GOAL BASE = {}", "3: this section is given already, on line 2"),
        (ACT + "GOAL BASE = { sya(a) }", "2: unknown action or goal 'sya' (did you mean 'say'?)"),
        (ACT + "GOAL BASE = { say }", "2: say has other arguments than say(?x) on line 1"),
        (ACT + "GOAL BASE = { say(f(a)) }", "2: in say(f(a)), f(a) is no object of the world"),
        (ACT + "GOAL BASE = { siad(a)? }", "2: unknown predicate 'siad' (did you mean 'said'?)"),
        (ACT + "GOAL BASE = { said(zed)? }", "2: unknown object 'zed'"),
        (ACT + "GOAL BASE = { $x }", "2: the goal variable $x is not in a rule's head"),
        (ACT + "GOAL BASE = { x := y }", "2: an assignment belongs in the DELIBERATION CYCLE"),
        (GOAL + "RULES = { g <- | g(a) }", "3: no rule's head has the arguments of g(a)"),
        (GOAL + "RULES = { <- | }", "3: a rule needs a head or a body"),
        (
            GOAL + "RULES = { g <- | g {said(a)} }",
            "3: a plan with a postcondition holds only actions",
        ),
        (GOAL + "RULES = { g <- | say(a) {said(?y)} }", "3: nothing gives ?y a value"),
        (GOAL + "BELIEF BASE = { said(?x) }", "3: 'said' is a fact of the world: it cannot have"),
        (GOAL + "BELIEF UPDATES = { {} u {said(a)} }", "3: 'said' is a fact of the world, which"),
        (GOAL + "ORDERING = { sey }", "3: unknown goal or rule 'sey' (did you mean 'say'?)"),
        ("BASIC ACTIONS = { {} a {p(?x)} }", "1: nothing gives ?x a value"),
        ("BASIC ACTIONS = { {} a(?x) {p},\n {} a(b) {q} }", "2: a(b) overlaps with the clause on"),
        ("BASIC ACTIONS = { {p(x)} a\n {p} }", "2: p has other arguments than p(x) on line 1"),
        (GOAL + "CYCLE = { selap(RULES, GOALS) }", "3: 'selap' takes 4 arguments"),
        (GOAL + "CYCLE = { selex(RULES, G) }", "3: expected goals, but rules holds rules"),
        (GOAL + "CYCLE = { X := RULES;\n ex(X, G) }", "4: expected goals, but x holds rules"),
        (GOAL + "CYCLE = { ex(G, H) }", "3: unknown set of goals or rules 'g'"),
        (GOAL + "CYCLE = { ex(GOALS, {}) }", "3: {} cannot take a result"),
        (GOAL + "CYCLE = { say(a) }", "3: unknown statement 'say'"),
        (GOAL + "CYCLE = { IF GOALS = RULES THEN skip }", "3: expected goals, but rules holds"),
        (GOAL + "CYCLE = { G := named(GOALS, x) }", "3: unknown goal or rule 'x'"),
        ("GOAL BASE = {\n" + "g(" * 500 + ")" * 500 + "}", "2: this is nested too deeply"),
        (" " * 2**20 + GOAL, " the file is larger than 1 MiB"),
    ],
    ids=lambda value: value[-40:],
)
def test_a_mistake_is_named_with_its_line(shop, text, message):
    assert shop.refusal(agents=shop.programmed(text)).startswith(f"robot.3apl:{message}")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("GOAL BASE = { navigate(self, w1) }", "'navigate' takes 3 arguments"),
        ("GOAL BASE = { navigate(self, w1, k) }", "'k' is not of type waypoint"),
        ("GOAL BASE = { raise_antenna(base) }", "raise_antenna(base) is not an action of a"),
        ("BASIC ACTIONS = { {} send {sent(k)} }", "has a different action called 'send'"),
        ("BASIC ACTIONS = { {} dig {sand(k)} }", "'k' is not of type waypoint"),
    ],
)
def test_a_program_is_checked_against_the_domain(shop, text, message):
    refusal = shop.refusal(
        **shop.mars("1-2", {"a": 1}, {"k": 2}, agents=shop.programmed(text, "a"))
    )
    assert refusal.startswith("a.3apl:1: ")
    assert message in refusal


def test_a_belief_that_the_problem_contradicts_gets_a_warning(shop):
    agents = shop.programmed("BELIEF BASE = { at(self, w2) } GOAL BASE = { skip }", "a")
    [warning] = shop.load(**shop.mars("1-2", {"a": 1}, {"k": 2}, agents=agents)).warnings
    assert warning.endswith("a.3apl:1: (at a w2) is false at the start, and a senses that")


def test_a_program_adds_an_action_to_a_domain_for_its_own_agent_alone(shop):
    text = """BASIC ACTIONS = { {at(self, ?w)} hop(?to) {not at(self, ?w), at(self, ?to)} }
              GOAL BASE = { hop(w3) }"""
    agents = shop.programmed(text, "a", goals=["(at a w3)"])
    finished = shop.run_mars(
        "1-2 2-3", {"a": 1, "b": 1}, {}, "", "(at a w3) (at b w3)", agents=agents
    )
    assert (finished.did("a"), len(finished.did("b"))) == (["(hop a w3 w1)"], 2)
    assert MARS.read_text() != finished.mission.domain.text


@pytest.mark.parametrize(
    "change",
    [
        lambda text: text.upper().encode(),
        lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
        lambda text: text.replace("\n", "\r").encode("utf-16"),
        lambda text: text.replace("Cardoso", "Cardosö").encode("cp1252"),
        lambda text: text.replace("<-", "←").replace("not ", "¬").encode(),
    ],
)
def test_another_encoding_or_letter_case_gives_the_same_trace(shop, change):
    text = (PROGRAMS / "plan-library.3apl").read_text()
    scenario = {
        "agents": shop.programmed(text),
        "faults": [{"action": "(movew1w2 robot)", "outcome": "fail"}],
    }
    clean = shop.run_mission(**scenario)
    (shop.folder / "robot.3apl").write_bytes(change(text))
    assert shop.run_mission(**scenario).lines == clean.lines
    assert clean.events("reconfiguration")


def test_a_rule_that_is_shown_reads_back_the_same():
    text = """RULES = {
      x: a(?x, f(b)); $r <- p(?x), not (q or r and not s), ?x != c | $r; (p(c), q)?; not q?,
      <- (p(a) or q), false | IF q THEN IF r THEN a ELSE skip
        ELSE WHILE true DO BEGIN a; offline END,
      g <- | IF q THEN BEGIN IF r THEN a END ELSE b; a {p(a), not q}, g <- | }"""
    for rule in parse(Source("", text), "self").rules:
        [again] = parse(Source("", f"RULES = {{ {show_rule(rule)} }}"), "self").rules
        assert again[:5] == rule[:5]


@pytest.mark.parametrize("seed", range(6))
def test_a_damaged_program_is_refused_or_runs(shop, seed):
    luck, refused = random.Random(seed), []
    name = ["box-robot", "plan-library"][seed % 2]
    text = (PROGRAMS / f"{name}.3apl").read_text() + DEFAULT * (seed % 3 == 0)
    tokens = re.findall(r"[?$]?\w+'?|<-|:[-=]|!=|\S", re.sub("#.*", "", text))
    for _ in range(40):
        damaged = list(tokens)
        damaged[luck.randrange(len(tokens))] = luck.choice([*tokens, "", "$x", "?x", "{}", "self"])
        try:
            assert FinishedRun(planmend.load(shop.write("p.3apl", " ".join(damaged)))).events("end")
        except planmend.InputError as error:
            refused.append((error.file[-6:], error.line))
    assert set(refused) == {("p.3apl", 1)}
    assert len(refused) < 40


@pytest.mark.parametrize("example", re.findall(r"```3apl\n(.*?)```", MANUAL, re.S), ids=len)
def test_each_example_in_the_manual_does_what_it_says(shop, example):
    [claim] = re.findall(r"# Does: (.*)", example)
    mission = planmend.load(shop.write("example.3apl", example))
    done = [action[1:-1].replace(" robot", "") for action in FinishedRun(mission).did("robot")]
    assert (", ".join(done), mission.warnings) == (claim, ())


def test_the_manual_has_the_default_cycle_as_it_is():
    assert DEFAULT in MANUAL
