"""Teams whose news the control agent passes on: large ones, and those in traffic."""

import pytest

import planmend
from harness import on_board_campaign as campaign
from harness import warehouse
from harness.random_faults import with_settings
from harness.virtual_time import VirtualRun
from planmend.onboard import claims, peer
from planmend.protocol.entries import Reservation


def played(run):
    assert run.play()
    assert list(campaign.objections(run)) == []
    assert run.lines[-1]["unmet"] == []
    return run


def events(run, event, **where):
    return [x for x in run.lines if x["event"] == event and where.items() <= x.items()]


def on_a_floor(folder, cells, ends, **settings):
    """`ends` has each robot's first cell and its last. Each move takes a second."""
    goals = [f"(at b{n} {goal})" for n, (_, goal) in enumerate(ends)]
    warehouse.write(folder, 1, traffic=True)
    problem = warehouse.layout(warehouse.neighbours(cells), [a for a, _ in ends], [], goals)
    (folder / "problem.pddl").write_text(problem)
    run = VirtualRun(with_settings(planmend.load(folder), lease=60, **settings), 0, as_text=True)
    run.floor.pace = 1, 1
    return run


def side_by_side(folder, robots):
    """Each robot drives along a row of its own."""
    cells = [(x, y) for x in range(18) for y in range(robots)]
    return on_a_floor(folder, cells, [(f"c0_{y}", f"c17_{y}") for y in range(robots)])


def datagrams_for_each_action(folder, robots):
    run = played(side_by_side(folder, robots))
    return run.sent.total() / len(events(run, "action_start"))


def test_the_messages_for_each_action_do_not_grow_with_the_team(tmp_path):
    few, many = (datagrams_for_each_action(tmp_path / str(n), n) for n in (10, 30))
    assert many <= few < 15


@pytest.mark.parametrize("one_process", [True, False])
def test_robots_do_not_turn_to_each_other_while_a_control_agent_in_their_process_is_slow(
    tmp_path, one_process
):
    run = side_by_side(tmp_path, 10)
    for node in run.nodes.values():
        node.is_with_control = one_process
    run.freeze("control", 6, 8)
    assert (played(run).sent["execution", "execution"] == 0) == one_process


@pytest.mark.parametrize("number", [425, 633, 871])
def test_a_robot_that_has_missed_the_last_digest_gets_it_again(monkeypatch, number):
    monkeypatch.setattr(peer, "SMALL_TEAM", 1)
    _, run = campaign.arranged(number)
    assert run.play()


def test_in_a_queue_each_robot_hears_at_once_that_the_cell_ahead_is_clear(tmp_path):
    ends = [(f"c{x}_0", f"c{x + 12}_0") for x in range(12)]
    run = played(on_a_floor(tmp_path, [(x, 0) for x in range(24)], ends))
    moves = 12 + 2 * 11  # the last sets off after eleven, and each gap takes one more
    assert events(run, "action_end")[-1]["t"] < 1.05 * moves


HALL = [(x, y) for x in range(18) for y in range(3)]


def with_a_shut_lane(folder, ends, silent_for):
    """Nobody knows of it until b0's move has failed, and b0 is cut off just before that."""
    run = on_a_floor(folder, HALL, ends)
    lane = run.floor.model.facts.partial(["(not (next c3_0 c4_0))", "(not (next c4_0 c3_0))"])
    obey = run.floor.obey

    def obey_and_shut(robot, signal):
        if getattr(signal, "action", "") == "(drive b0 c3_0 c4_0)":
            run.floor.world.impose(lane)
            run.split({"execution.b0"}, run.now + 0.7, silent_for)
        obey(robot, signal)

    run.floor.obey = obey_and_shut
    return run


def test_after_a_shut_lane_a_robot_sets_off_again_with_no_search_and_no_message(tmp_path):
    run = with_a_shut_lane(tmp_path, [("c0_0", "c17_0"), ("c17_2", "c0_2")], silent_for=5)
    [failed] = events(played(run), "action_end", status="failed")
    [following] = events(run, "action_start", action="(drive b0 c3_0 c3_1)")
    assert following["t"] - failed["t"] < 0.01
    assert events(run, "recovery")[0]["precomputed"]
    before = run.lines[: run.lines.index(following)]
    plans = [x["actions"] for x in before if x["event"] == "plan" and x["agent"] == "b0"]
    assert plans[-1][0] == following["action"]


def test_a_reservation_holds_nobody_up_once_the_move_has_succeeded(tmp_path):
    """b0 reserves each cell of the row beside it, along which b1 follows."""
    run = played(on_a_floor(tmp_path, HALL, [("c2_0", "c17_0"), ("c0_1", "c15_1")]))
    journal = run.nodes["execution.b0"].journal
    assert sum(isinstance(entry.news, Reservation) for entry in journal) > 10
    assert events(run, "action_end")[-1]["t"] < 15.5


@pytest.mark.parametrize("fenced", [True, False])
def test_teammates_keep_out_of_the_cell_that_a_silent_robot_had_reserved(
    tmp_path, monkeypatch, fenced
):
    """b0 turns off unheard into c3_1, which is on b1's way."""
    forfeit = claims.Claims.forfeit

    def forgetting(self, agent, order):
        self._drop_reservation(agent)
        return forfeit(self, agent, order)

    if not fenced:
        monkeypatch.setattr(claims.Claims, "forfeit", forgetting)
    run = with_a_shut_lane(tmp_path, [("c0_0", "c17_0"), ("c17_1", "c0_1")], silent_for=200)
    assert run.play()
    assert "(drive b0 c3_0 c3_1)" in run.floor.orders["b0"]
    assert (run.floor.misled == []) == fenced
