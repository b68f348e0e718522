"""PDDL as people write it: one reading is taken with a warning, and two are both said."""

import pytest

import planmend

DOMAIN = """(define (domain post) (:requirements :strips :typing)
(:types bot room)
(:predicates (in ?b - bot ?r - room) (door ?x ?y - room) (swept ?r - room) (awake))
(:functions (size ?r - room))
(:action go :parameters (?b - bot ?x ?y - room)
:precondition (and (in ?b ?x) (door ?x ?y) (awake))
:effect (and (not (in ?b ?x)) (in ?b ?y)))
(:action sweep :parameters (?b - bot ?r - room)
:precondition (in ?b ?r)
:effect (swept ?r))
)"""
PROBLEM = """(define (problem p) (:domain post)
(:objects pip - bot hall den - room)
(:init (in pip hall) (door hall den) (awake) (= (size den) 4))
(:goal (and (swept den) (swept hall)))
)"""
PLAN = ["(sweep pip hall)", "(go pip hall den)", "(sweep pip den)"]
SWEEP = DOMAIN[DOMAIN.index("(:action sweep") : -2]


def edited(shop, place, old, new):
    texts = {"d": DOMAIN, "p": PROBLEM}
    assert old in texts[place[0]]
    texts[place[0]] = texts[place[0]].replace(old, new)
    return shop.pddl(texts["d"], texts["p"])


def test_the_tidy_files_have_no_warning(shop):
    run = shop.run_mission(**shop.pddl(DOMAIN, PROBLEM))
    assert (run.did("pip"), run.mission.warnings, run.mission.originals) == (PLAN, (), {})


ONE_READING = [
    ("d.pddl:2", "(:types bot", "(:types object bot", "'object' is the type of everything"),
    ("p.pddl:2", "den - room", "den - room rug - mat", "'mat' is never declared"),
    ("d.pddl:8", "(?b - bot ?r - room)", "(?b -bot ?r - room)", "'-bot' is taken as '- bot'"),
    ("d.pddl:8", "(?b - bot ?r - room)", "(?b- bot ?r - room)", "'?b-' is taken as '?b -'"),
    ("d.pddl:8", "(?b - bot ?r - room)", "(?b-bot ?r - room)", "is taken as '?b - bot'"),
    ("d.pddl:3", "?x", "?_x", "'?_x' does not begin with a letter"),
    ("d.pddl:3", "(swept ?r - room)", "(swept ?r - room) (swept ?b - bot)", "types of both"),
    ("d.pddl:10", "(swept ?r - room)", "", "'swept' is never declared"),
    ("d.pddl:2", "(:requirements :strips :typing)", "", "should have :typing"),
    ("d.pddl:1", ":strips", ":strip", "did you mean ':strips'"),
    ("d.pddl:9", ":precondition (in", ":preconditions (in", "is taken as :precondition"),
    ("d.pddl:9", ":precondition (in", ":condition (in", "is taken as :precondition"),
    ("d.pddl:6", "(door ?x ?y) (awake))", "(door ?x ?y) awake)", "awake is taken as (awake)"),
    ("d.pddl:7", "(door ?x ?y) (awake))", "(door ?x ?y) (awake)", "so a ')' is added"),
    ("d.pddl:8", "(in ?b ?y)))", "(in ?b ?y))", "so a ')' is added"),
    ("d.pddl:6", "(door ?x ?y) (awake))", "(door ?x ?y) (awake)))", "a ')' too many"),
    ("d.pddl:7", "(in ?b ?y)))", "(in ?b ?y))))", "ends the (define ...) before its :action"),
    ("d.pddl:10", "(swept ?r))\n)", "(swept ?r))", "is missing, and is added"),
    ("d.pddl:2", "(:types", "// the kinds\n(:types", "is taken as a comment"),
    ("d.pddl:11", SWEEP, f"{SWEEP}\n{SWEEP}", "defined twice in the same way"),
    ("p.pddl:1", "(:domain post)", "(:domain mail)", "it is read with (domain post)"),
    ("p.pddl:1", "(define", "Generated today (define", "what comes before"),
    ("p.pddl:2", "hall den - room", "hall, den - room", "'hall,' is taken as 'hall'"),
    ("p.pddl:2", "hall den - room", "hall den 2nd - room", "'2nd' does not begin with a letter"),
    ("p.pddl:2", "hall den - room", "hall den den - room", "'den' is declared twice"),
    ("p.pddl:3", "(= (size den) 4)", "(= (size den) 4) (= (size den) 4)", "given twice"),
    ("p.pddl:3", "(= (size den) 4)", "(= (height den) 4)", "has no function 'height'"),
    ("p.pddl:3", "(= (size den) 4)", "(= (sizes den) 4)", "'sizes' (did you mean 'size'?), so"),
    ("p.pddl:3", "(= (size den) 4)", "(= (room den) 4)", "has no function 'room'"),
    ("p.pddl:3", "(= (size den) 4)", "(at 3 (= (height den) 4))", "has no function 'height'"),
    ("p.pddl:2", "pip - bot", "pip-bot", "'pip-bot' is taken as 'pip - bot'"),
    ("p.pddl:2", "pip - bot", "pip- bot", "'pip-' is taken as 'pip -'"),
    ("p.pddl:4", "(and (swept den) (swept hall))", "(swept den) (swept hall)", "joined with"),
    ("p.pddl:6", "hall)))\n)", "hall)))\n)\nto do: (sweep", "what follows the problem's last"),
]


@pytest.mark.parametrize(("place", "old", "new", "said"), ONE_READING)
def test_a_file_with_one_reading_runs_with_a_warning_at_its_line(shop, place, old, new, said):
    run = shop.run_mission(**edited(shop, place, old, new))
    assert run.did("pip") == PLAN
    assert [w for w in run.mission.warnings if f"{place}: " in w and said in w]


@pytest.mark.parametrize(
    ("place", "old", "new", "both"),
    [
        ("p.pddl:3", "(= (size den) 4)", "(= (size den) 4) (= (size den) 5)", "4 and 5: keep one"),
        ("p.pddl:3", "(awake)", "(awake) (not (awake))", "both true and false"),
        ("p.pddl:3", "(door hall", "(doors hall", "did you mean 'door'?); or if it is new"),
        ("d.pddl:8", "?r - room)\n:pre", "?r - rooms)\n:pre", "'room'?); or if it is new"),
        ("d.pddl:3", "(awake))\n(:f", "(awake) (awake ?b))\n(:f", "with 0 or the one with 1"),
        (
            "d.pddl:6",
            "(door ?x ?y) (awake))",
            "(or (door ?x ?y) (door ?y ?x) (awake))",
            "either this (or ...) ends sooner, or",
        ),
    ],
)
def test_a_file_with_two_readings_is_refused_with_both(shop, place, old, new, both):
    refusal = shop.refusal(**edited(shop, place, old, new))
    assert refusal.startswith(f"{place}: ")
    assert both in refusal


@pytest.mark.parametrize(
    ("place", "old", "new", "name", "advice"),
    [
        ("d.pddl:10", ":effect (swept ?r)", ":observe (swept ?r)", ":observe", ":effect"),
        ("p.pddl:3", "(awake)", "(unknown (awake))", "(unknown", "likeliest facts"),
        ("p.pddl:3", "(awake)", "(oneof (awake) (swept den))", "(oneof", "likeliest facts"),
        ("d.pddl:10", "(swept ?r))", "(oneof (swept ?r) (awake)))", "(oneof", "likeliest outcome"),
        ("d.pddl:8", ":action sweep", ":process sweep", "PDDL+ processes", ":durative-action"),
        ("d.pddl:8", ":action sweep", ":event sweep", "PDDL+ events", "(when ...)"),
    ],
)
def test_what_stays_out_is_refused_by_name_with_advice(shop, place, old, new, name, advice):
    refusal = shop.refusal(**edited(shop, place, old, new))
    assert refusal.startswith(f"{place}: ")
    assert name in refusal
    assert advice in refusal


def test_the_runs_folder_has_the_repaired_file_and_the_users_own(shop):
    mission = shop.load(**edited(shop, "d", "(door ?x ?y) (awake))", "(door ?x ?y) awake"))
    out = shop.folder / "out"
    planmend.run(mission, out=out, transport="memory")
    assert (out / "domain.original.pddl").read_text() == (shop.folder / "d.pddl").read_text()
    assert planmend.load(out / "domain.pddl", out / "problem.pddl").warnings == ()


def test_two_actions_with_one_name_both_run(shop):
    run = shop.run_mission(**edited(shop, "d", "action sweep", "action go"))
    assert run.did("pip") == [action.replace("sweep", "go-2") for action in PLAN]
    (warning,) = run.mission.warnings
    assert warning.endswith(
        "d.pddl:8: the action on line 5 is called 'go' too, so this one goes by 'go-2'"
    )


def test_a_function_that_only_lacks_its_declaration_keeps_its_values(shop):
    domain = DOMAIN.replace("(:functions (size ?r - room))", "")
    domain = domain.replace(":precondition (in ?b ?r)", ":precondition (> (size ?r) 3)")
    run = shop.run_mission(**shop.pddl(domain, PROBLEM))
    assert run.summary.unmet == ["(swept hall)"]
    assert "the function 'size' is never declared" in run.mission.warnings[0]


def test_one_name_that_must_be_split_leaves_the_others_whole(shop):
    mission = shop.load(**edited(shop, "p", "pip - bot hall", "pip-bot hall den-room in-bot"))
    assert mission.task.signature.members(("room",)) == ("hall", "den-room", "in-bot", "den")


def test_a_requirement_for_what_is_not_used_is_no_mistake(shop):
    mission = shop.load(**edited(shop, "d", ":strips", ":strips :constraints :preferences"))
    assert mission.warnings == ()
