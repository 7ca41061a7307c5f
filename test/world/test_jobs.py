"""The levels of tasks that name places."""

import pytest

from etlp_ros.errors import InputError
from etlp_ros.world.jobs import locate, relocate
from etlp_ros.world.model import Place, Step, Task

WARD = Place("ward", 1, 2, level="L2")


def test_a_step_is_on_its_places_level_or_else_on_its_tasks():
    task = locate(Task("t", level="L1", steps=(Step(at="ward"), Step(5, 5))), [WARD])
    assert [step.level for step in task.steps] == ["L2", "L1"]
    assert task.level == "L2"


def test_a_level_that_is_not_the_places_is_refused():
    with pytest.raises(InputError, match="ward is on level L2, not L1"):
        locate(Task("t", at="ward", level="L1"), [WARD])


def test_a_task_follows_its_place_to_another_level():
    task = locate(Task("t", at="ward"), [WARD])
    (moved,) = relocate([task], [WARD], [Place("ward", 1, 2, level="L3")])
    assert (moved.x, moved.y, moved.level) == (1, 2, "L3")
