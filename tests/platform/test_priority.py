"""The order in which the peers of one process get their turns."""

import threading

from cluster import until
from planmend.platform.runtime import priority
from planmend.platform.runtime.priority import Priority, PriorityScheduler


def order_of_turns(monkeypatch, asked, promoted=()):
    """All of them ask while another peer has its turn."""
    monkeypatch.setattr(priority, "LONGEST_WAIT", dict.fromkeys(Priority, 60))
    scheduler, order, threads = PriorityScheduler(), [], []

    def work(name):
        with scheduler.turn(name, asked[name], due=60):
            order.append(name)

    with scheduler.turn("first", Priority.URGENT, due=0):
        for name, level in asked.items():
            threads.append(threading.Thread(target=work, args=[name]))
            threads[-1].start()
            until(lambda name=name, level=level: name in scheduler._waiting[level], name)
        for name in promoted:
            scheduler.promote(name, Priority.URGENT)
    for thread in threads:
        thread.join()
    return order


def test_a_robot_that_waits_for_an_order_goes_first_and_precomputation_last(monkeypatch):
    asked = {"a": Priority.SPARE, "b": Priority.USUAL, "c": Priority.URGENT, "d": Priority.USUAL}
    assert order_of_turns(monkeypatch, asked) == ["c", "b", "d", "a"]


def test_a_peer_that_is_asked_something_goes_before_those_that_only_catch_up(monkeypatch):
    asked = {"a": Priority.USUAL, "b": Priority.PROMPT, "c": Priority.URGENT}
    assert order_of_turns(monkeypatch, asked) == ["c", "b", "a"]


def test_a_waiting_peer_moves_up_when_its_robot_ends_an_action(monkeypatch):
    asked = {"a": Priority.USUAL, "b": Priority.SPARE}
    assert order_of_turns(monkeypatch, asked, promoted=["b"]) == ["b", "a"]


def test_one_long_turn_does_not_hold_the_others_up():
    scheduler = PriorityScheduler()
    with (
        scheduler.turn("searching", Priority.URGENT, due=0),
        scheduler.turn("waiting", Priority.URGENT, due=0) as given,
    ):
        assert given is Priority.URGENT


def test_a_stream_of_urgent_turns_starves_nobody():
    scheduler, served = PriorityScheduler(), threading.Event()

    def hurry(host):
        while not served.is_set():
            with scheduler.turn(host, Priority.URGENT, 0):
                served.wait(0.002)

    def usual():
        with scheduler.turn("usual", Priority.USUAL, 0):
            served.set()

    for work in (*(lambda n=n: hurry(n) for n in range(4)), usual):
        threading.Thread(target=work, daemon=True).start()
        served.wait(0.05)
    was_served = served.wait(20)
    served.set()
    assert was_served
