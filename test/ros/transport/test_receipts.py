import pytest

from etlp_ros.ros.transport.receipts import (
    PATIENCE,
    PERIOD,
    DeliveryCheck,
    SendReceipt,
    fingerprint,
)

SENDER = SendReceipt("b", 7, {})


def message(number):
    return b"\0\1\0\0" + str(number).encode()


def tell(hearing, now, *numbers):
    hearing.expect(SENDER, tuple(fingerprint(message(n)) for n in numbers), now)


def test_what_dds_may_change_is_no_part_of_a_fingerprint():
    assert fingerprint(b"\0\1\0\0abcde") == fingerprint(b"\0\1\0\3abcde\0\0\0")
    assert fingerprint(b"\0\1\0\0abcde") != fingerprint(b"\0\1\0\0abcdf")


def test_a_kept_message_may_be_late_but_must_come():
    hearing = DeliveryCheck(kept=True)
    tell(hearing, 0, 1)
    assert not hearing.unheard(PATIENCE - 0.1)
    assert hearing.unheard(PATIENCE) == {"b"}
    assert hearing.hear(message(1)) and not hearing.hear(message(1))
    assert not hearing.unheard(PATIENCE)


@pytest.mark.parametrize(("period", "deaf"), [(PERIOD, {"b"}), (0.01, set())])
def test_other_messages_are_missed_only_if_receipts_keep_coming(period, deaf):
    hearing = DeliveryCheck(kept=False)
    for n in range(4):
        tell(hearing, n * period, n)
    assert hearing.unheard(2 * PATIENCE) == deaf


def test_heavy_loss_is_not_deafness():
    hearing = DeliveryCheck(kept=False)
    for n in range(30):
        if n % 3 == 0:
            hearing.hear(message(2 * n))
        tell(hearing, n * PERIOD, 2 * n, 2 * n + 1)
        assert not hearing.unheard(n * PERIOD + 1)


def test_a_sender_that_falls_silent_is_worth_one_repair_and_is_then_forgotten():
    hearing = DeliveryCheck(kept=True)
    tell(hearing, 0, 1)
    assert hearing.unheard(20) and not hearing.unheard(20, told_after=PATIENCE)
    assert not hearing.unheard(60)


def test_a_receipt_may_be_repeated_after_its_message_is_forgotten():
    hearing = DeliveryCheck(kept=True)
    hearing.hear(message(0))
    tell(hearing, 0, 0)
    hearing.unheard(1)
    for n in range(1, 10_000):
        hearing.hear(message(n))
    tell(hearing, 2, 0)
    assert not hearing.unheard(2 + PATIENCE)
