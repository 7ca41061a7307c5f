from benchmarks.load.long_shift import Shift


def test_a_shift_gets_work_done_and_forgets_its_requests():
    shift = Shift(seed=1)
    shift.work(45)
    assert len(shift.service_times) > 3
    assert 0 < shift.lowest < 0.7
    assert len(shift.world.answers) <= 2
