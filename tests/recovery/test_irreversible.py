"""Steps that cannot be undone, while a goal has no plan."""


def test_a_teammate_waits_before_a_one_way_road_although_other_roads_lead_to_where_it_stands(shop):
    world = ("1-2 1>3", {"a": 1, "b": 1}, {"k": 2}, "(has_blade b)", "(sent k) (at b w3)")
    sand = {"at": 0, "add": ["(sand w2)"]}
    finished = shop.run_mars(*world, faults=[sand], recovery=["replan"], planner_delay=3)
    assert finished.unmet == []
    assert finished.did("b") == ["(clear_sand b w1 w2)", "(navigate b w1 w3)"]


def test_a_teammate_does_not_wait_before_a_road_with_a_way_back(shop):
    world = ("1-2 1>3 3>4 4>1", {"a": 1, "b": 1}, {"k": 2}, "(has_blade b)", "(sent k) (at b w3)")
    sand = {"at": 0, "add": ["(sand w2)"]}
    finished = shop.run_mars(*world, faults=[sand], recovery=["replan"], planner_delay=3)
    assert finished.unmet == []
    assert finished.events("action_start", agent="b")[0]["t"] == 0


def one_way_favour(shop, faults):
    """Only b can dig a out, and never return to w5, where c was to analyse a rock."""
    world = ("0-1 1-2 4>1 4-5", {"a": 0, "b": 4, "c": 5}, {"k": 2, "m": 5})
    return shop.run_mars(
        *world,
        "(has_blade b) (has_microscope b) (has_microscope c)",
        agents={"a": {"goals": ["(sent k)"]}, "c": {"goals": ["(sent m)"]}},
        faults=[{"at": 3, "add": ["(sand w2)"]}, *faults],
        durations={"navigate": 4},
        planner_delay=9,
    )


def test_a_favour_with_no_way_back_is_refused_while_it_could_cost_another_goal(shop):
    finished = one_way_favour(shop, [{"at": 0, "crash": "c"}])
    assert finished.unmet == []
    assert ("b", "refuse", "a") in finished.talk()
    assert finished.did("b")[:2] == ["(navigate b w4 w5)", "(analyse b m w5)"]


def test_the_same_favour_is_done_while_every_other_goal_has_a_plan(shop):
    finished = one_way_favour(shop, [])
    assert (finished.unmet, finished.levels) == ([], ["help"])
