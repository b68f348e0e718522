"""The supervisor and its parts, without a scheduler."""

import planmend
from missions import DATA
from planmend.agents.control.failure_detector import FailureDetector
from planmend.agents.control.recorder import Recorder
from planmend.agents.control.supervisor import ServiceFeed, Supervisor
from planmend.agents.control.team_view import TeamView
from planmend.protocol.frames import Directive
from planmend.protocol.messages import Availability, Departure, GoalChange, Terms

BAG, BOX = "(lies bag a)", "(lies box d)"


def supervisor_of(feed=None):
    """The problem wants the bag."""
    mission = planmend.load(DATA / "cases" / "errands" / "hand-over.yaml")
    (told := TeamView()).begin(mission.as_problem())
    return Supervisor(mission, Recorder(mission, lambda event: None), told, feed)


def announce(supervisor):
    for message in (messages := supervisor.announcements()):
        supervisor.note(message)
    return messages


def test_a_faults_goals_are_announced_once_and_only_if_they_are_news():
    supervisor = supervisor_of()
    assert supervisor.feed.change([BAG, BOX], ["(charged near)"]) == ([BOX], [])
    assert announce(supervisor) == [GoalChange(add=[BOX], remove=[])]
    assert announce(supervisor) == []


def test_a_repeated_directive_changes_nothing_and_new_terms_renew_the_goal():
    supervisor, paused = supervisor_of(ServiceFeed()), Availability(paused=["far"])
    assert announce(supervisor) == []
    directive = Directive(t=0, goals={BAG: Terms(priority=2)}, availability=paused)
    supervisor.obey(directive)
    assert announce(supervisor) == [
        paused,
        GoalChange(add=[BAG], remove=[BAG], terms=directive.goals),
    ]
    supervisor.obey(directive)
    assert announce(supervisor) == []


def test_an_agent_that_starts_afresh_is_told_the_sum_of_the_news():
    told = supervisor_of().told
    told.note(GoalChange(add=[BOX], remove=[BAG]))
    told.note(Departure(agent="far"))
    told.held.add("near")
    assert told.goal_change == GoalChange(add=[BOX], remove=[BAG])
    assert told.absences("near", ["near", "far"]) == [
        Departure(agent="far"),
        Availability(held=True),
    ]
    assert told.absences("far", ["near", "far"]) == []


def test_silence_counts_from_the_first_message_that_is_owed():
    detector = FailureDetector()
    for agent, now in (("a", 0.1), ("b", 0.1), ("a", 0.25)):
        detector.expect(agent, now)
    detector.heard("b")
    assert (detector.deadline(0.2), detector.silence("b", 9)) == (0.3, 0)
    assert (detector.silent(0.29, 0.2), detector.silent(0.3, 0.2)) == ([], ["a"])
