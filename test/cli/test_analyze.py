import contextlib
import json
import resource
import shutil
import signal
import struct
import subprocess
import sys
from time import sleep

import pytest
from mcap.reader import make_reader

from etlp_ros.agents.protocol import REPLAYABLE
from etlp_ros.analysis.summary import analyze
from etlp_ros.cli import output
from etlp_ros.cli.main import main
from etlp_ros.errors import InputError
from etlp_ros.formats.bags import cdr
from etlp_ros.formats.bags.mcap_file import MAGIC, Message
from etlp_ros.formats.bags.unpack import zstd
from support.bag_files import read_all, write_mcap
from support.bags import STRING, edited, pose_message
from support.commands import ROOT, wait_for

SAMPLE = ROOT / "test" / "analysis" / "samples" / "version_1"
PRINTED = json.loads(SAMPLE.with_suffix(".json").read_text())
"""By the run that the sample is of."""


@pytest.fixture
def command(capsys):
    def run(*words):
        output.console.cache_clear()
        code = main(["analyze", *map(str, words)])
        return (code, *capsys.readouterr())

    yield run
    output.console.cache_clear()


def test_a_bag_of_version_1_still_gives_its_result(command):
    code, out, err = command(SAMPLE, "--json")
    result = json.loads(out)
    assert (code, err, result["warnings"]) == (0, "", [])
    assert {key: result[key] for key in PRINTED} == PRINTED
    found = analyze(SAMPLE)
    same_method = found.epochs[0].epoch.problem.revision in REPLAYABLE
    for name, check in result["audit"]["checks"].items():
        # If the replay fails here, a method has changed: raise REVISION.
        assert check["verdict"] == ("passed" if same_method or name != "replay" else "unchecked")
    assert found.recording.scenario.floor.blocked.sum() == 2
    assert list(found.recording.paths) == ["r1", "r2", "r3"]


def test_the_summary_the_report_and_the_tables_need_no_ros(tmp_path):
    script = "import sys; sys.modules['rclpy'] = None; import etlp_ros.__main__"
    files = ["--html", tmp_path / "new" / "run.html", "--csv", tmp_path / "tables"]
    words = [sys.executable, "-c", script, "analyze", SAMPLE / "metadata.yaml", *files]
    done = subprocess.run(words, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    assert "Was each certificate valid?" in done.stdout
    assert "pallet" in (tmp_path / "new" / "run.html").read_text(encoding="utf-8")
    assert len(list((tmp_path / "tables").glob("*.csv"))) == 8


def test_a_failed_audit_exits_with_1_and_names_stay_text(command, tmp_path):
    name = "[bold]<script>\x1b[2J"

    def give_it_to_all(body):
        if body.get("event") == "epoch":
            body["assignment"] = dict.fromkeys(body["robots"], name)
        if body.get("task") == "gate":
            body["task"] = name

    bag = write_mcap(tmp_path / "run.mcap", edited(read_all(SAMPLE)[0], give_it_to_all))
    code, out, err = command(bag)
    assert code == 1
    assert "the audit failed: epoch 1: [bold]<script>\\x1b[2J" in err
    assert "[bold]<script>\\x1b[2J" in out
    assert "\x1b" not in out + err


def test_a_truncated_bag_gives_what_it_holds_with_a_warning(command, tmp_path):
    file = shutil.copytree(SAMPLE, tmp_path / "bag") / "version_1.mcap"
    file.write_bytes(file.read_bytes()[: file.stat().st_size * 2 // 3])
    code, out, err = command(file.parent, "--json")
    assert code == 0
    assert "warning: version_1.mcap is truncated" in err
    assert json.loads(out)["assignment"] == PRINTED["assignment"]


def test_bad_input_exits_with_2_and_its_cause(command, tmp_path):
    other = write_mcap(tmp_path / "other.mcap", [pose_message("/odom", 0, 1, 1)])
    for words, cause in (
        ([other], "has no messages of a fleet"),
        ([tmp_path / "absent"], "no such bag"),
        ([SAMPLE, "--namespace", "yard"], "but one under /lab"),
        ([SAMPLE, "--html", other], "would overwrite"),
        ([SAMPLE, "--csv", other], "other.mcap: File exists"),
    ):
        code, out, err = command(*words)
        assert (code, out) == (2, "")
        assert cause in err


def zeros(path):
    """64 GiB of them."""
    path.write_bytes(zstd().compress(MAGIC) + zstd().compress(bytes(2**24)) * 4096)


def empty_lists(path):
    data = cdr.pack_json({"version": 1, "event": [[]] * 2_000_000})
    write_mcap(path, [Message("/etlp/events", STRING, n, data) for n in range(8)], "zstd")


def endless_record(path):
    path.write_bytes(MAGIC + struct.pack("<BQ", 6, 2**62))


@pytest.mark.parametrize(
    ("make", "cause"),
    [(zeros, "times its size"), (empty_lists, "MiB of memory"), (endless_record, "cut short")],
)
def test_a_bomb_is_refused_under_a_cap_on_memory_and_time(tmp_path, make, cause):
    def cap():
        resource.setrlimit(resource.RLIMIT_DATA, (2**30, 2**30))
        resource.setrlimit(resource.RLIMIT_CPU, (20, 20))

    make(tmp_path / "run.mcap")
    words = [sys.executable, "-m", "etlp_ros", "analyze", tmp_path]
    done = subprocess.run(words, capture_output=True, text=True, preexec_fn=cap)
    assert done.returncode == 2
    assert cause in done.stderr


def test_a_real_run_is_whole_after_ctrl_c_and_is_never_overwritten(etlp, tmp_path):
    scenario = etlp.scenario({"a": (0, 0), "b": (0, 1)}, {"near": (1, 1), "far": (0, 3)})
    run = etlp.start("run", scenario, "--record", "bag", "--json")
    bag = tmp_path / "bag"

    def left_by_a_kill():
        with contextlib.suppress(InputError):
            result = analyze(bag).result
            verdicts = {check["verdict"] for check in result["audit"]["checks"].values()}
            return result if (result["status"], verdicts) == ("done", {"passed"}) else None

    unclosed = wait_for(left_by_a_kill, "the whole run to be on disk", pause=lambda _: sleep(0.3))
    run.signal(signal.SIGINT)
    printed, found = run.result(), analyze(bag).result
    for key in ("assignment", "objective", "rounds", "broadcasts", "messages", "bytes"):
        assert found[key] == printed[key]
    assert (found["status"], found["warnings"]) == ("done", [])
    assert found["audit"] == unclosed["audit"]
    assert "cut short" in unclosed["warnings"][0]
    with (bag / "bag.mcap").open("rb") as file:
        assert make_reader(file).get_summary().statistics.message_count == len(read_all(bag)[0])
    assert "already exists" in etlp("run", scenario, "--record", "bag", code=2)["error"]
