"""Which of a source's messages count."""

import pytest

from etlp_ros.motion.stamps import PROBATION, Refusal, StampOrder

START = 1000.0


class Source:
    """It has spoken for two seconds, on a clock that is `offset` ahead of the world's."""

    def __init__(self, offset=0.0):
        self.order = StampOrder()
        self.offset = offset
        self.world = START
        self.now = 0.0
        self.sent = []
        assert not any(self.speak(2))

    def send(self, stamp, pose=None):
        self.sent.append((stamp, len(self.sent) if pose is None else pose))
        return self.order.judge(*self.sent[-1], self.world, self.now)

    def wait(self, seconds):
        self.world += seconds
        self.now += seconds

    def speak(self, seconds, period=0.125):
        refusals = []
        for _ in range(round(seconds / period)):
            self.wait(period)
            refusals.append(self.send(self.world + self.offset))
        return refusals


@pytest.fixture(params=[0.0, 1.0, -900.0, 3600.0], ids=["agreed", "AMCL", "behind", "ahead"])
def source(request):
    return Source(request.param)


@pytest.mark.parametrize("age", [0.01, 1, 60, 100])
def test_an_old_message_is_refused(source, age):
    assert source.send(source.order.newest - age) is Refusal.OLD
    assert not any(source.speak(1))


def test_a_message_with_no_stamp_is_old_among_stamped_ones(source):
    assert source.send(0.0) is Refusal.OLD


def test_old_messages_never_count_while_new_ones_come(source):
    for _ in range(200):
        assert source.speak(0.125) == [None]
        for age in (60.02, 60.01):
            source.wait(0.125)
            assert source.send(source.order.newest - age) is Refusal.OLD


def test_a_backlog_that_comes_at_one_go_is_refused_even_after_a_lone_old_message(source):
    newest = source.order.newest
    assert source.send(newest - 90)
    source.wait(3600)
    assert all(source.send(newest - 80 + step / 20) for step in range(1000))


def test_a_replay_of_what_was_heard_never_counts(source):
    source.speak(20)
    for message in source.sent[:-1]:
        source.wait(0.125)
        assert source.send(*message) is Refusal.REPEATED


def test_one_old_stamp_never_counts_however_long_it_is_sent(source):
    for _ in range(100):
        source.wait(1)
        assert source.send(50.0)


def test_a_coarse_clock_may_stamp_two_poses_alike_but_the_first_does_not_come_back(source):
    stamp, first = source.sent[-1]
    verdicts = [source.send(stamp, pose) for pose in (first, "second", "second", first)]
    assert verdicts == [None, None, None, Refusal.REPEATED]


@pytest.mark.parametrize("stamp", [0.0, 7.0])
def test_a_source_that_stamps_all_alike_may_return_to_a_pose(stamp):
    order = StampOrder()
    assert not any(order.judge(stamp, pose, START, 0.0) for pose in "abab")


@pytest.mark.parametrize("period", [0.125, 1.0])
def test_a_source_whose_clock_went_back_is_believed_after_its_probation(source, period):
    source.offset -= 90
    refusals = source.speak(2 * PROBATION, period)
    served = round(PROBATION / period)
    assert refusals == [Refusal.OLD] * served + [None] * served


def test_a_message_from_before_a_restart_does_not_come_back():
    source = Source()
    earlier = source.sent[-1]
    source.offset -= 900
    source.speak(2 * PROBATION)
    assert source.send(*earlier) is Refusal.REPEATED


def test_a_source_that_stops_stamping_is_believed_after_its_probation(source):
    for _ in range(7):
        source.wait(1)
        refusal = source.send(0.0, "here")
    assert refusal is None


def test_a_simulators_reset_is_followed_at_once_even_if_it_repeats_itself():
    source = Source()
    first = source.sent[0]
    source.speak(60)
    source.world = START
    assert source.send(source.order.newest + 0.01) is None  # It was already on its way.
    assert source.send(*first) is None
    source.wait(0.125)
    assert not any(source.speak(1))
    assert source.send(START + 0.3) is Refusal.OLD


def test_a_wild_stamp_from_the_future_costs_only_its_own_message(source):
    assert source.send(2.0**31) is Refusal.AHEAD
    assert not any(source.speak(1))


def test_a_wild_first_stamp_blinds_only_for_the_probation():
    source = Source()
    source.order = StampOrder()
    assert source.send(2.0**31) is None
    assert source.speak(PROBATION + 1)[-1] is None


def test_a_clock_that_was_set_forward_is_believed_at_the_third_message(source):
    source.offset += 1e6
    assert source.speak(0.5) == [Refusal.AHEAD, Refusal.AHEAD, None, None]


def test_a_long_silence_is_no_leap(source):
    source.wait(3600)
    assert not any(source.speak(1))
