"""Printing the team's plan, and carrying out a user's own."""

import pytest
from unified_planning.engines import ValidationResultStatus
from unified_planning.engines.plan_validator import TimeTriggeredPlanValidator
from unified_planning.io import PDDLReader

import planmend
from missions import COURIERS, DELIVERY, HARBOUR, FinishedRun, cli, shipped

MARS = shipped("mars", "three-waypoints", "rover", "lander")
LONG_WAY = [
    "(navigate rover_a w2 w3)",
    "(navigate rover_a w3 w1)",
    "(analyse rover_a rock1 w1)",
    "(send rover_a rock1 lander w1 w2)",
]
BY_ONE_ROBOT = """
0.000: (pick r1 box store) [1.000]
1.001: (move r1 store lab) [4.000]
5.002: (drop r1 box lab) [1.000]
6.003: (move r1 lab hall) [4.000]
10.004: (pick r1 crate hall) [1.000]
11.005: (move r1 hall store) [4.000]
15.006: (drop r1 crate store) [1.000]
"""


def own(shop, text, files, **scenario):
    shop.write("own.plan", text)
    return {**files, "plan": "own.plan", **scenario}


def printed(files, *options):
    kinds = ",".join(files["agent_types"])
    return cli("plan", files["domain"], files["problem"], "--agent-types", kinds, *options)


@pytest.mark.parametrize("files", [HARBOUR, COURIERS])
def test_a_printed_temporal_plan_is_valid_to_unified_planning_and_runs_again(shop, files):
    text = printed(files).stdout
    reader = PDDLReader()
    problem = reader.parse_problem(files["domain"], files["problem"])
    validator = TimeTriggeredPlanValidator()
    validator.skip_checks = True  # it declines functions that have no value for some arguments
    verdict = validator.validate(problem, reader.parse_plan_string(problem, text))
    assert verdict.status == ValidationResultStatus.VALID
    again = shop.run_mission(**own(shop, text, files))
    assert (again.spans(), again.summary.warnings) == (shop.run_mission(**files).spans(), [])


def test_a_classical_plan_is_printed_without_times_and_the_faults_play_no_part():
    assert cli("plan", "blocked-path").stdout.splitlines() == [
        "(navigate rover_a w2 w1)",
        *LONG_WAY[2:],
        "; cost = 3 (unit cost)",
    ]


def test_a_goal_that_the_plan_leaves_out_is_named(shop):
    scenario = shop.mars("1-2 3-4", {"a": 1}, {"near": 2, "far": 4})
    shop.load(**scenario)
    result = cli("plan", shop.folder / "mission.yaml")
    assert result.returncode == 1
    assert "(analyse a near w2)" in result.stdout
    assert "the plan leaves out (sent far)" in result.stderr


@pytest.mark.parametrize(
    "line",
    [
        "{a}",
        "{A}  ; (a comment",
        "{n}: {a}",
        "step {n}: {bare}",
        "{n}.0003:   {A} [D:1.00; C:0.10]",
        "{n}.000:\t{a}\t[1.000])",
    ],
)
def test_the_plan_is_carried_out_as_any_planner_wrote_it(shop, line):
    lines = [
        line.format(a=a, A=a.upper(), n=n, bare=a[1:-1].upper()) for n, a in enumerate(LONG_WAY)
    ]
    (shop.folder / "own.plan").write_text("\r\n".join([*lines, "; cost = 4"]), encoding="utf-16")
    assert shop.run_mission(**MARS, plan="own.plan").did("rover_a") == LONG_WAY


def test_it_is_monitored_and_mended_and_its_run_can_be_replayed(shop):
    faults = [{"at": 7, "remove": ["(door lab hall)"]}]
    mission = shop.load(**own(shop, BY_ONE_ROBOT, DELIVERY, faults=faults))
    finished = FinishedRun(mission, out=shop.folder / "run")
    assert (finished.unmet, finished.levels, finished.did("r2")) == ([], ["reactive"], [])
    (shop.folder / "own.plan").unlink()
    assert FinishedRun(planmend.load(shop.folder / "run")).lines == finished.lines


def test_lines_may_be_in_any_order_if_they_have_times(shop):
    shuffled = "\n".join(sorted(BY_ONE_ROBOT.splitlines(), reverse=True))
    assert shop.run_mission(**own(shop, shuffled, DELIVERY)).summary.makespan == 16


def test_actions_that_overlap_are_put_in_an_order_that_works(shop):
    domain = """(define (domain d) (:predicates (bot ?b) (lamp) (dark) (read))
      (:durative-action dim :parameters (?b) :duration (= ?duration 9)
        :condition (at start (bot ?b)) :effect (and (at end (not (lamp))) (at end (dark))))
      (:durative-action look :parameters (?b) :duration (= ?duration 2)
        :condition (over all (lamp)) :effect (at end (read))))"""
    problem = """(define (problem p) (:domain d) (:objects a b)
      (:init (bot a) (bot b) (lamp)) (:goal (and (dark) (read))))"""
    files = shop.pddl(domain, problem, agent_types=["bot"])
    finished = shop.run_mission(**own(shop, "0: (dim a) [9]\n1: (look b) [2]", files))
    assert finished.spans() == [("(look b)", 0, 2, "ok"), ("(dim a)", 2, 11, "ok")]
    late = shop.refusal(**own(shop, "0: (dim a) [9]\n9.1: (look b) [2]", files))
    assert late == "own.plan:2: (look b) cannot run: it needs (lamp)"
    shop.write("d.pddl", domain.replace("(at end (dark))", "(at end (dark)) (at start (lamp))"))
    inside = "0: (dim a) [9]\n10: (dim a) [9]\n11: (look b) [2]"
    assert "(required concurrency)" in shop.refusal(**own(shop, inside, files))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("(move r1 store lab)", "(mov r1 store lab)", "3: unknown action 'mov' (did you mean"),
        ("(move r1 store lab)", "(move r1 store labs)", "3: unknown object 'labs' (did you mean"),
        ("(move r1 store lab)", "(move r1 lab)", "3: 'move' takes 3 arguments"),
        ("(move r1 store lab)", "(move box store lab)", "3: in (move box store lab), 'box' is not"),
        (
            "(move r1 store lab)",
            "(move r1 store hall)",
            "4: (drop r1 box lab) cannot run: it needs",
        ),
        ("1.001: (move", "(move", "3: either every action has a time in front of it, or none"),
        ("1.001: (move r1 store lab)", "Solution found!", "3: expected (ACTION ARGUMENTS) or"),
        ("15.006:", "1e999:", "8: a time or a duration is too large"),
        ("15.006:", ";", "7: the plan ends without reaching (lies crate store)"),
        (BY_ONE_ROBOT, "", "1: the plan ends without reaching (lies box lab) and 1 more"),
    ],
)
def test_a_mistake_in_a_plan_gets_its_line(shop, old, new, message):
    found = shop.refusal(**own(shop, BY_ONE_ROBOT.replace(old, new), DELIVERY))
    assert found.startswith(f"own.plan:{message}")


def test_a_duration_that_is_not_the_domains_gets_a_warning(shop):
    mission = shop.load(**own(shop, BY_ONE_ROBOT.replace("[4.000]", "[3]"), DELIVERY))
    [warning] = mission.warnings
    assert warning.endswith("own.plan:3: (move r1 store lab) takes 4 in the domain, not 3")


@pytest.mark.parametrize(
    ("second", "warned"), [("1: (wave a)", 1), ("2: (wave a)", 0), ("1: (wave b)", 0)]
)
def test_one_robot_doing_two_things_at_once_gets_a_warning(shop, second, warned):
    domain = """(define (domain d) (:requirements :durative-actions)
      (:predicates (bot ?b) (sung) (waved))
      (:durative-action sing :parameters (?b) :duration (= ?duration 2)
        :condition (at start (bot ?b)) :effect (at end (sung)))
      (:durative-action wave :parameters (?b) :duration (= ?duration 2)
        :condition (at start (bot ?b)) :effect (at end (waved))))"""
    problem = """(define (problem p) (:domain d) (:objects a b)
      (:init (bot a) (bot b)) (:goal (and (sung) (waved))))"""
    files = shop.pddl(domain, problem, agent_types=["bot"])
    warnings = shop.load(**own(shop, f"0: (sing a)\n{second}", files)).warnings
    said = "own.plan:2: (wave a) overlaps (sing a) of line 1, but a does one action at a time"
    assert [said in warning for warning in warnings] == [True] * warned
