"""Each command of docs/walkthrough.md, in order. Servers take any free port, and not 8080."""

import re
import shlex
import sys

from support.commands import CONFIG, ROOT, wait_for
from support.dashboard import Dashboard


def test_the_walk_through_leads_from_the_demo_to_robots_with_nav2(ros_domain, etlp):
    page = (ROOT / "docs/walkthrough.md").read_text()
    (etlp.folder / "config").symlink_to(CONFIG)
    (etlp.folder / "site.yaml").write_text(re.search(r"```yaml\n(.*?)```", page, re.S)[1])
    lines = iter("".join(re.findall(r"```sh\n(.*?)```", page, re.S)).splitlines())

    def start(verb, *more, line=None):
        program, *words = shlex.split(line or next(lines), comments=True)
        assert (program, words[0]) == ("etlp", verb)
        return etlp.start(*words, *more)

    def stop(command):
        command.signal()
        assert command.wait() == 0

    def states(server):
        return [task["state"] for task in server("GET", "/api/status")[1].get("tasks", ())]

    assert (next(lines), next(lines)) == ("make demo", ". .venv/bin/activate")
    recipe = re.search(r"^demo:.*\n\t@\$\(BIN\)/(.*)", (ROOT / "Makefile").read_text(), re.M)[1]
    demo = Dashboard(start("run", "--port", 0, line=recipe))
    wait_for(lambda: "assigned" in states(demo), "the demo to be under way")
    demo.command.kill()

    assert start("simulate", "--json").result()["tasks"][0]["state"] == "done"
    assert start("analyze").wait() == 0 and (etlp.folder / "trial.html").exists()
    replay = Dashboard(start("dashboard", "--port", 0))
    assert replay("GET", "/api/replay?from=0&to=99")[1]["tasks"]["order_1"]["state"] == "done"
    stop(replay.command)

    rehearsal = Dashboard(start("run", "--port", 0))
    rehearsal.command.says("order_1 is assigned")
    assert start("submit").wait() == 0
    curl = shlex.split(next(lines).replace("8080", str(rehearsal.port)))
    assert etlp.start(*curl[1:], program=curl[:1], env={"no_proxy": "*"}).wait() == 0
    wait_for(lambda: states(rehearsal) == ["done"] * 3, "the rehearsal's tasks")
    stop(rehearsal.command)

    etlp.start("r1:4,6.5", "r2:4,3", program=(sys.executable, f"{ROOT}/test/support/nav2.py"))
    start("run"), start("run").says("waiting for new tasks")
    assert [task["state"] for task in start("status", "--json").result()["tasks"]] == ["done"]
    server = Dashboard(start("dashboard", "--port", 0))
    wait_for(lambda: states(server) == ["done"], "the fleet on the dashboard")
    assert next(lines, None) is None
