"""Orders of events that real DDS gives too rarely to wait for."""

import pytest

from etlp_ros.ros.platforms.nav2.goals import OUR_MARK, Nav2Goals

EXECUTING, CANCELING, SUCCEEDED, CANCELED, ABORTED = range(2, 7)


@pytest.fixture
def goals():
    """A goal has gone, at time 10, to a server that has said nothing so far."""
    goals = Nav2Goals()
    goals.server_found(0)
    goals.drive(0)
    assert goals.should_send(10)
    goals.sent(10)
    return goals


def test_nothing_is_sent_until_a_new_servers_history_has_had_time_to_come():
    goals = Nav2Goals()
    goals.server_found(0)
    goals.drive(0)
    assert not goals.should_send(0.1)
    goals.on_statuses({b"old": SUCCEEDED}, 0.2)
    assert goals.should_send(0.2)


def test_a_goal_is_sent_again_until_it_is_taken(goals):
    assert not goals.should_send(10.5)
    assert goals.should_send(11)
    goals.on_statuses({b"a": EXECUTING}, 11)
    assert not goals.should_send(100)


@pytest.mark.parametrize("status", [SUCCEEDED, CANCELED, ABORTED])
def test_history_that_comes_after_our_send_is_not_our_goal(goals, status):
    assert goals.on_statuses({b"old": status}, 10.1) is None
    assert goals.on_statuses({b"old": status, b"a": SUCCEEDED}, 10.2).kind == "succeeded"


def test_a_goal_that_ran_before_the_server_was_found_is_not_followed():
    goals = Nav2Goals()
    goals.drive(0)
    goals.sent(0)
    goals.server_found(1)
    goals.on_statuses({b"old": EXECUTING}, 1.1)
    assert goals.on_statuses({b"old": SUCCEEDED}, 1.2) is None
    assert goals.should_send(1.2)


def test_a_goal_that_a_slow_server_took_twice_replaces_itself(goals):
    goals.sent(11)
    goals.on_statuses({b"a": EXECUTING}, 11.5)
    assert goals.on_statuses({b"a": ABORTED, b"b": EXECUTING}, 12) is None
    assert goals.on_statuses({b"a": ABORTED, b"b": SUCCEEDED}, 13).kind == "succeeded"


def test_the_success_of_the_goal_before_is_not_an_arrival_at_this_one(goals):
    goals.drive(10.1, replacing=True)
    goals.sent(10.1)
    goals.on_statuses({b"a": EXECUTING}, 10.2)
    assert goals.on_statuses({b"a": SUCCEEDED}, 10.3) is None
    assert goals.on_statuses({b"a": SUCCEEDED, b"b": ABORTED}, 10.4).kind == "aborted"


def test_two_new_goals_at_once_leave_doubt_so_the_goal_is_sent_again(goals):
    goals.on_statuses({}, 10)
    assert goals.on_statuses({b"a": SUCCEEDED, b"b": EXECUTING}, 10.1) is None
    assert goals.should_send(10.1)


def test_a_send_that_was_lost_long_ago_does_not_make_a_strangers_goal_ours(goals):
    goals.sent(11)
    goals.on_statuses({b"a": EXECUTING}, 11.1)
    assert goals.on_statuses({b"a": ABORTED, b"other": EXECUTING}, 30).kind == "replaced"
    assert goals.to_cancel(30) == []


def test_a_cancel_is_repeated_until_the_goal_stops(goals):
    goals.on_statuses({b"a": EXECUTING}, 10.1)
    goals.stop()
    assert [goals.to_cancel(now) for now in (11, 11.5, 12)] == [[b"a"], [], [b"a"]]
    assert not goals.settled(12)
    assert goals.on_statuses({b"a": CANCELED}, 12.1) is None
    assert goals.settled(12.1)
    assert goals.to_cancel(20) == []


def test_no_goal_is_sent_while_the_last_is_being_cancelled(goals):
    goals.on_statuses({b"a": EXECUTING}, 10.1)
    goals.drive(11)
    assert (goals.should_send(11), goals.to_cancel(11)) == (False, [b"a"])
    goals.on_statuses({b"a": CANCELING}, 11.1)
    assert not goals.should_send(20)
    goals.on_statuses({b"a": CANCELED}, 20)
    assert goals.should_send(20)


@pytest.mark.parametrize(("heard_at", "cancelled"), [(2, [b"old"]), (60, [])])
def test_what_runs_when_we_start_is_cancelled_and_a_strangers_first_goal_is_not(
    heard_at, cancelled
):
    goals = Nav2Goals()
    goals.server_found(0)
    goals.on_statuses({b"old": EXECUTING}, heard_at)
    assert goals.to_cancel(heard_at) == cancelled


def test_a_goal_with_our_mark_is_cancelled_however_late_it_shows():
    goals = Nav2Goals(marked=True)
    goals.server_found(0)
    goals.on_statuses({b"other": EXECUTING, OUR_MARK + b"old": EXECUTING}, 600)
    assert goals.to_cancel(600) == [OUR_MARK + b"old"]


def test_with_ids_of_our_own_a_strangers_goal_is_never_taken_for_ours():
    goals = Nav2Goals(marked=True)
    goals.server_found(0)
    goals.drive(0)
    assert goals.should_send(1)
    goals.sent(1, OUR_MARK + b"a")
    goals.on_statuses({b"other": EXECUTING}, 1.1)
    assert goals.on_statuses({b"other": SUCCEEDED}, 1.2) is None
    ending = goals.on_statuses({b"other": SUCCEEDED, OUR_MARK + b"a": ABORTED}, 1.3)
    assert ending == ("aborted", OUR_MARK + b"a")


def test_a_slow_cancel_does_not_count_as_a_refusal_of_the_next_goal(goals):
    goals.on_statuses({b"a": EXECUTING}, 10.1)
    goals.drive(20)
    goals.on_statuses({b"a": CANCELING}, 20.1)
    assert not goals.should_send(23) and goals.untaken_since > 23
    goals.on_statuses({b"a": CANCELED}, 23)
    assert goals.should_send(23) and goals.untaken_since == 23
