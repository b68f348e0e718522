"""The language: what a program does, by its goals and rules."""

import pytest

import planmend
from missions import FinishedRun

SAY = "BASIC ACTIONS = { {} say(?word) {said(?word)} }\n"


def said(finished):
    return [action[:-1].split()[-1] for action in finished.did("robot")]


def run(shop, goals, rules="", more="", **scenario):
    words = "PERCEPTS = { said(a), said(b), said(c), said(d), alarm }"
    text = f"{SAY} {words} {more}\nGOAL BASE = {{ {goals} }}\nRULES = {{ {rules} }}"
    return shop.run_program(text, **scenario)


def test_the_papers_robot_takes_turns_under_the_default_cycle():
    assert [
        a.split()[0][1:] for a in FinishedRun(planmend.load("box-robot")).did("robot")[1::2]
    ] == [
        *["dotransport", "doclean"] * 2,
        "dotransport",
    ]


def test_the_same_program_moves_every_box_first_under_the_transport_first_cycle():
    default, other = planmend.load("box-robot"), planmend.load("box-robot-transport-first")
    assert default.programs["robot"].program.text == other.programs["robot"].program.text
    done = [action.split()[0][1:] for action in FinishedRun(other).did("robot")[1::2]]
    assert done == ["dotransport"] * 3 + ["doclean"] * 2


@pytest.mark.parametrize(
    ("goals", "rules", "more", "words"),
    [
        ("say(a); skip; say(a); say(b)", "", "", "aab"),
        ("say(a); say(b), say(c); say(d)", "", "", "acbd"),
        ("IF said(a) THEN say(b) ELSE say(c); IF said(c) THEN say(d)", "", "", "cd"),
        ("IF said(a) THEN IF said(b) THEN say(a) ELSE say(b); say(c)", "", "", "c"),
        ("likes(?x)?; say(?x)", "", "BELIEF BASE = { likes(b), likes(a) }", "b"),
        ("said(b)?; say(a), say(c); say(b)", "", "", "cba"),
        ("(not said(?x), likes(?x))?; say(?x)", "", "BELIEF BASE = { likes(d) }", "d"),
        ("(said(a) or ?x = b)?; say(?x)", "", "", "b"),
        # What one round of a loop binds, in its test or in its body, is free again in the next.
        (
            "WHILE next(?x, ?any), not said(?x) DO BEGIN say(?x); next(?x, ?y)?; say(?y) END",
            "",
            "BELIEF BASE = { next(a, b), next(c, d) }",
            "abcd",
        ),
        # A rule's variables are fresh, though the goal has one of the same name.
        (
            "first; likes(?x)?; say(?x)",
            "first <- hates(?x) | say(?x)",
            "BELIEF BASE = { likes(a), hates(b) }",
            "ba",
        ),
        ("pick(?x); say(?x)", "pick(c) <- | skip", "", "c"),
        ("count(s(s(z)))", "count(z) <- | say(b), count(s(?n)) <- | say(a); count(?n)", "", "aab"),
        ("same(?x, f(?x))", "same(?y, ?y) <- | say(a), same(?y, ?z) <- | say(b)", "", "b"),
        ("say(a); say(b); say(c)", "say(b); $rest <- said(a) | ", "", "a"),
        ("say(a); say(b); say(c)", "say(b) <- said(a) | ", "", "ac"),
        ("swap; say(a); say(b); mark; say(c)", "swap; $x; mark <- | say(d); $x; $x", "", "dababc"),
        ("say(a); say(a); say(b)", "say(?x); say(?x) <- | say(?x)", "", "ab"),
        ("WHILE true DO say(a)", "WHILE true DO $body <- | $body; say(b)", "", "ab"),
        ("say(a); say(b)", "say(b) <- blocked | say(c)", "", "ab"),
        ("alarm?; say(b)", "alarm? <- blocked | say(c)", "", "cb"),
        ("say(a)", "<- said(a), not said(c) | say(b); say(c)", "", "abc"),
        ("x: say(a); say(b), y: say(c); say(d)", "", "ORDERING = { y > x }", "cdab"),
        ("g", "one: g <- | say(a), two: g <- | say(b)", "ORDERING = { two }", "b"),
        (
            "IF reach(a, ?y), ?y != b, ?y != a THEN say(?y)",
            "",
            """BELIEF BASE = { edge(a, b), edge(b, a), edge(b, d), reach(?x, ?y) :- edge(?x, ?y),
                               reach(?x, ?y) :- edge(?x, ?z) and reach(?z, ?y) }""",
            "d",
        ),
        ("IF fine(c) THEN say(c)", "", "BELIEF BASE = { fine(?anything) }", "c"),
        (
            "push(a); push(b); WHILE top(on(?x, ?under)) DO BEGIN pop; say(?x) END",
            "",
            """BELIEF BASE = { top(nil) }
               BELIEF UPDATES = { {top(?t)} push(?x) {not top(?t), top(on(?x, ?t))},
                                  {top(on(?x, ?t))} pop {not top(?all), top(?t)} }""",
            "ba",
        ),
    ],
)
def test_goals_and_rules(shop, goals, rules, more, words):
    finished = run(shop, goals, rules, more)
    assert "".join(said(finished)) == words
    assert finished.summary.stalled == {}
    assert finished.levels == []


def test_a_reactive_rule_wakes_an_agent_with_no_goal_and_fires_once_for_each_event(shop):
    faults = [{"at": at, "until": at + 1, "add": ["(alarm)"]} for at in (3, 9)]
    finished = run(shop, "", "<- alarm | say(a); say(b)", faults=faults)
    assert [span[1] for span in finished.spans()] == [3, 4, 9, 10]


def test_a_test_waits_for_the_world(shop):
    finished = run(shop, "alarm?; say(a)", faults=[{"at": 5, "add": ["(alarm)"]}])
    assert finished.spans() == [("(say robot a)", 5, 6, "ok")]
    assert [line["status"] for line in finished.events("program")] == ["stalled", "running", "done"]


def cycle(text):
    return f"DELIBERATION CYCLE = {{ {text} }}"


STEP = "ex(G, H); GOALS := union(diff(GOALS, G), H)"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (f"WHILE Π ≠ ∅ DO BEGIN G := Π; {STEP} END", "acbd"),
        (
            "WHILE GOALS != {} DO BEGIN G := max_g(GOALS); ex(G, H);"
            " GOALS := union({H}, diff(GOALS, {G})) END",
            "abcd",
        ),
        (f"WHILE not said(d) DO BEGIN selex(named(GOALS, y), G); {STEP} END", "cd"),
        (f"G := intersection(executable(GOALS), named(GOALS, x)); {STEP}", "a"),
        (f"IF blocked(GOALS) = {{}} THEN G := named(GOALS, y) ELSE G := GOALS; {STEP}", "c"),
        (f"R := revising(RULES); apply(R, GOALS, GOALS); G := GOALS; {STEP}", "dc"),
        (f"selap(dropping(Γ), Π, R, G); apply(R, G, H); Π := diff(Π, G); G := Π; {STEP}", "a"),
        (f"R := max_r(reactive(RULES)); G := {{}}; apply(R, G, G); {STEP}", "b"),
        (f"IF planning(RULES) = named(RULES, unused) THEN G := max(GOALS); {STEP}", "a"),
    ],
)
def test_the_meta_language(shop, text, words):
    rules = "say(a) <- | say(d), say(c); $x <- | , <- | say(b), unused <- | skip"
    finished = run(shop, "x: say(a); say(b), y: say(c); say(d)", rules, cycle(text))
    assert "".join(said(finished)) == words


def test_a_selection_function_from_python(shop):
    @planmend.selection
    def last_unless_alarmed(choices, believes):
        return choices if believes("alarm") else sorted(choices, key=lambda c: c.name)[::-1]

    text = cycle(f"WHILE GOALS != {{}} DO BEGIN selex(last_unless_alarmed(GOALS), G); {STEP} END")
    goals = "x: say(a); say(b), y: say(c); say(d)"
    assert "".join(said(run(shop, goals, "", text))) == "cdab"
    assert (
        "".join(said(run(shop, goals, "", text, faults=[{"at": 1, "add": ["(alarm)"]}]))) == "cadb"
    )


@pytest.mark.parametrize(
    ("function", "reason"),
    [
        (lambda choices, believes: 1 / 0, "odd raised ZeroDivisionError"),
        (lambda choices, believes: ["x"], "odd returned something that it was not given"),
        (lambda choices, believes: believes("alram"), "unknown predicate 'alram' (did you mean"),
    ],
)
def test_a_selection_function_that_goes_wrong_stops_its_program(shop, function, reason):
    function.__name__ = "odd"
    planmend.selection(function)
    assert reason in run(shop, "say(a)", "", cycle("G := odd(GOALS)")).summary.stalled["robot"]


@pytest.mark.parametrize(
    ("goals", "rules", "more", "reason"),
    [
        ("g", "g <- | g", "", "its cycle makes no progress (g: no rule is applied to g)"),
        ("g(?x)", "g(?x) <- | g(?y)", "", "its cycle makes no progress"),
        ("g", "g <- alarm | say(a)", "", "no rule is applied to g"),
        ("WHILE true DO skip", "", "", "its cycle makes no progress"),
        ("alarm?", "", "", "alarm does not hold"),
        ("say(a)", "", cycle("WHILE true DO selex(GOALS, G)"), "does not execute say(a)"),
        ("say(a)", "", cycle("skip"), "its cycle has ended"),
        ("g", "g <- | g; skip", "", "it deliberates on and on without acting"),
        ("g(z)", "g(?n) <- | g(s(?n))", "", "nested more than 100 deep"),
        ("g(z)", "g(?n) <- | g(s(?n, ?n))", "", "more than 20,000 parts"),
        ("p(z)?", "", "BELIEF BASE = { p(?x) :- p(s(?x)) }", "more than 60 rules deep"),
        ("WHILE true DO BEGIN say(a); say(b) END", "", "", "it would go round in a circle"),
    ],
)
def test_a_program_that_makes_no_progress_is_stopped_and_reported(shop, goals, rules, more, reason):
    finished = run(shop, goals, rules, more, expect={"stalled": []})
    assert reason in finished.summary.stalled["robot"]
    assert finished.summary.unexpected == ["the programs that stalled were robot; expected none"]


def test_with_a_time_limit_a_patrol_goes_on_until_it(shop):
    assert "".join(said(run(shop, "WHILE true DO BEGIN say(a); say(b) END", time_limit=9))) == (
        "ababababa"
    )
