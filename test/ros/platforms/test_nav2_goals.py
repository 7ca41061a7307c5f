"""Orders of events that real DDS gives too rarely to wait for."""

import pytest

from etlp_ros.ros.platforms.nav2_goals import Nav2Goals

EXECUTING, SUCCEEDED, CANCELED, ABORTED = 2, 4, 5, 6


@pytest.fixture
def goals():
    """A goal has gone, at time 10, to a server that has said nothing so far."""
    goals = Nav2Goals()
    goals.server_found(0)
    goals.drive()
    assert goals.should_send(10)
    goals.sent(10)
    return goals


def test_nothing_is_sent_until_a_new_servers_history_has_had_time_to_come():
    goals = Nav2Goals()
    goals.server_found(0)
    goals.drive()
    assert not goals.should_send(0.1)
    goals.on_statuses({b"old": EXECUTING}, 0.2)
    assert goals.should_send(0.2)


def test_a_goal_is_sent_again_until_it_is_taken(goals):
    assert not goals.should_send(10.5)
    assert goals.should_send(11)
    goals.on_statuses({b"a": EXECUTING}, 11)
    assert not goals.should_send(100)


@pytest.mark.parametrize("status", [SUCCEEDED, CANCELED, ABORTED])
def test_history_that_comes_after_our_send_is_not_our_goal(goals, status):
    assert goals.on_statuses({b"old": status}, 10.1) is None
    assert goals.on_statuses({b"old": status, b"a": SUCCEEDED}, 10.2) == "arrived"


def test_a_goal_that_ran_before_the_server_was_found_is_not_followed():
    goals = Nav2Goals()
    goals.drive()
    goals.sent(0)
    goals.server_found(1)
    goals.on_statuses({b"old": EXECUTING}, 1.1)
    assert goals.on_statuses({b"old": SUCCEEDED}, 1.2) is None
    assert goals.should_send(1.2)


def test_a_goal_that_a_slow_server_took_twice_replaces_itself(goals):
    goals.sent(11)
    goals.on_statuses({b"a": EXECUTING}, 11.5)
    assert goals.on_statuses({b"a": ABORTED, b"b": EXECUTING}, 12) is None
    assert goals.on_statuses({b"a": ABORTED, b"b": SUCCEEDED}, 13) == "arrived"


def test_the_success_of_the_goal_before_is_not_an_arrival_at_this_one(goals):
    goals.drive()
    goals.sent(10.1)
    goals.on_statuses({b"a": EXECUTING}, 10.2)
    assert goals.on_statuses({b"a": SUCCEEDED}, 10.3) is None
    assert goals.on_statuses({b"a": SUCCEEDED, b"b": ABORTED}, 10.4) == "aborted"


def test_two_new_goals_at_once_leave_doubt_so_the_goal_is_sent_again(goals):
    goals.on_statuses({}, 10)
    assert goals.on_statuses({b"a": SUCCEEDED, b"b": EXECUTING}, 10.1) is None
    assert goals.should_send(10.1)


def test_a_send_that_was_lost_long_ago_does_not_make_a_strangers_goal_ours(goals):
    goals.sent(11)
    goals.on_statuses({b"a": EXECUTING}, 11.1)
    assert goals.on_statuses({b"a": ABORTED, b"other": EXECUTING}, 30) == "replaced"
    assert goals.to_cancel(30) == []


def test_a_cancel_is_repeated_until_the_goal_stops(goals):
    goals.on_statuses({b"a": EXECUTING}, 10.1)
    goals.stop()
    assert [goals.to_cancel(now) for now in (11, 11.5, 12)] == [[b"a"], [], [b"a"]]
    assert not goals.settled(12)
    assert goals.on_statuses({b"a": CANCELED}, 12.1) is None
    assert goals.settled(12.1)
    assert goals.to_cancel(20) == []
