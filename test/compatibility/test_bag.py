"""A bag that release 93e74d1 recorded is analysed as it was then.

That release, unmodified, wrote `bag` with `etlp run --record bag --until done`: three robots and
three tasks, then a later task, a task for two robots, and a cancel. `bag.json` is what its
`etlp analyze bag --json` printed. Never remake or edit either: users have such bags.
"""

import json
from pathlib import Path

import pytest

RELEASE = Path(__file__).parent / "release_93e74d1"


def assert_kept(then, now, path="result"):
    """Objects may have gained keys, and a sum may differ in its last digits."""
    if isinstance(then, dict):
        assert then.keys() <= now.keys(), path
        for key in then:
            assert_kept(then[key], now[key], f"{path}.{key}")
    elif isinstance(then, list):
        assert len(now) == len(then), path
        for index, item in enumerate(then):
            assert_kept(item, now[index], f"{path}[{index}]")
    else:
        assert now == (pytest.approx(then, rel=1e-9) if isinstance(then, float) else then), path


def test_the_bag_passes_its_audit_and_gives_every_value_that_it_gave(etlp):
    result = etlp("analyze", RELEASE / "bag")
    assert result["audit"]["ok"]
    assert_kept(json.loads((RELEASE / "bag.json").read_text()), result)
