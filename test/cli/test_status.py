from etlp_ros.cli.status import show

ROBOT = {"name": "a", "state": "idle", "task": None}
TASK = {"name": "t", "state": "open", "robot": None}


def lines(capsys, **status):
    show({"robots": [ROBOT], "tasks": [TASK], **status})
    return [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()]


def test_a_plain_fleet_has_only_the_plain_columns(capsys):
    assert {"robot state task", "task state robot reason", "a idle -"} <= set(lines(capsys))


def test_steps_lateness_batteries_pauses_and_problems_are_shown(capsys):
    timed = {**TASK, "due": 20.0, "late": False, "finished": None}
    stepped = {"step": 1, "steps": 3, "action": "pick", "at": "shelf", "due": 8.0, "late": True}
    shown = lines(
        capsys,
        time=10.5,
        robots=[{**ROBOT, "battery": 0.15, "low_battery": True, "paused": True}],
        tasks=[{**timed, **stepped}, {**timed, "name": "u", "state": "done", "finished": 3.0}],
        problems=["a does not hear b"],
    )
    assert {
        "a idle - 15%, low",
        "t open - 2/3 pick at shelf 2.5 s late",
        "u done - - met",
        "paused, until `etlp resume ROBOT`: a",
        "problem: a does not hear b",
    } <= set(shown)


def test_levels_waits_closures_and_the_alarm_are_shown(capsys):
    spill = {"name": "spill", "corners": [[2, 0], [5, 0], [5, 1.5], [2, 1.5]], "level": "L1"}
    shown = lines(
        capsys,
        robots=[{**ROBOT, "x": 0.0, "y": 1.26, "level": "L1", "waiting_at": "east"}],
        tasks=[{**TASK, "level": "L2"}],
        levels=["L1", "L2"],
        alarm=True,
        closed=[{**spill, "fault": None}, {"name": "ward", "corners": [], "fault": "is offline"}],
    )
    assert {
        "a idle - L1 0.0, 1.3 east",
        "t open - L2",
        "levels: L1, L2",
        "the alarm is on, until `etlp alarm --clear`",
        "closed, until `etlp open NAME`: spill on L1, from (2, 0) to (5, 1.5)",
        "out of use: ward (is offline)",
    } <= set(shown)
