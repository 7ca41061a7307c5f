"""The page in real Chromium, on a real fleet."""

import pytest
from playwright.sync_api import expect

from support.commands import CONFIG, wait_for
from support.dashboard import WITHOUT_ROS, Dashboard

ROBOTS = {"a": (2, 2), "b": (2, 7), "c": (12, 3.5)}
MARKUP = "<script>alert(1)</script><img src=x onerror=alert(2)>"


def row(page, table, name):
    return page.locator(f"#{table} tr", has=page.get_by_text(name, exact=True))


def click(page, x, y):
    """At a point of the warehouse, which is 24 m by 14 m, while all of it is in sight."""
    box = page.locator("#floor").bounding_box()
    scale = min((box["width"] - 48) / 24.2, (box["height"] - 48) / 14.2)
    left, top = box["width"] / 2 + (x - 12) * scale, box["height"] / 2 - (y - 7) * scale
    page.locator("#floor").click(position={"x": left, "y": top})


def test_a_fleet_is_watched_and_steered_through_its_whole_life(ros_domain, etlp, open_page):
    server = Dashboard(etlp.start("dashboard", "--port", 0))
    page = open_page(server)
    page.on("dialog", lambda dialog: dialog.accept() if dialog.type == "confirm" else pytest.fail())
    banner, link = page.locator("#banner"), page.locator("#link")
    expect(banner).to_contain_text("No fleet")
    places = [{"name": "bench", "x": 7, "y": 3}, {"name": MARKUP, "x": 4, "y": 4}]
    path = etlp.scenario(ROBOTS, map=str(CONFIG / "maps/warehouse.yaml"), places=places)
    run = etlp.start("run", path)
    expect(link).to_have_text("live")
    expect(page.locator("#place option")).to_have_count(2)
    expect(page.locator("#level-bar:visible, #building-panel:visible")).to_have_count(0)

    def task(name):
        return next(
            task for task in server("GET", "/api/status")[1]["tasks"] if task["name"] == name
        )

    click(page, 3, 5.5)
    expect(row(page, "tasks", "task_1")).to_contain_text("done")
    assert (task("task_1")["x"], task("task_1")["y"]) == pytest.approx((3, 5.5), abs=0.1)
    expect(page.locator("#service-note")).to_contain_text("mean of 1")
    expect(page.locator("#epoch-note")).to_contain_text("proved gap 0")

    page.get_by_role("button", name="Pause fleet").click()
    expect(banner).to_have_text("The fleet is paused.")
    page.get_by_label("Delivery").check()
    click(page, 7.1, 3)
    click(page, 10, 4)
    expect(row(page, "tasks", "task_2")).to_contain_text("step 1/2 · pick at bench")
    expect(row(page, "tasks", "task_2")).to_contain_text("the fleet is paused")
    page.get_by_role("button", name="Cancel task_2").click()
    expect(row(page, "tasks", "task_2")).to_contain_text("cancelled")

    assert (
        server("POST", "/api/tasks", {"name": MARKUP, "at": MARKUP, "requires": [MARKUP]})[0] == 201
    )
    expect(page.locator("#tasks .name").first).to_have_text(MARKUP)
    expect(page.locator("#tasks .note").first).to_contain_text(f"needs {MARKUP}")
    assert page.locator("main script, main img").count() == 0
    page.get_by_role("button", name=f"Cancel {MARKUP}").click()
    expect(page.locator("#queue")).to_have_text("0 waiting")
    page.get_by_role("button", name="Resume fleet").click()
    expect(link).to_have_text("live")

    page.get_by_label("Task", exact=True).check()
    for key in ("+", "ArrowLeft", "ArrowLeft", "0", "Enter"):
        page.locator("#floor").press(key)
    expect(row(page, "tasks", "task_3")).to_contain_text("done")
    assert (task("task_3")["x"], task("task_3")["y"]) == (12, 7)
    page.keyboard.press("Tab")
    expect(page.get_by_role("button", name="Zoom in")).to_be_focused()
    page.get_by_role("searchbox").press_sequentially("k_3")
    expect(page.locator("#tasks .name")).to_have_text(["task_3"])
    page.get_by_role("button", name="Pause b", exact=True).press("Space")
    expect(page.get_by_role("button", name="Resume b")).to_be_visible()

    server.command.kill()
    expect(banner).to_contain_text("No connection")
    server = Dashboard(etlp.start("dashboard", "--port", server.port))
    expect(link).to_have_text("live")
    expect(row(page, "robots", "b")).to_contain_text("paused")

    run.robot("c").kill()
    expect(row(page, "robots", "c")).to_contain_text("lost")
    page.get_by_role("button", name="Retire c").click()
    expect(row(page, "robots", "c")).to_contain_text("retired")
    run.robot("b").kill()
    expect(banner).to_contain_text("No majority")
    code, answer = server("POST", "/api/tasks", {"x": 3, "y": 3})
    assert (code, "no majority" in answer["error"]) == (503, True)


def test_a_bag_plays_on_a_phone_with_no_ros_and_behind_a_token(etlp, open_page):
    etlp(
        "simulate",
        etlp.scenario({"a": (0, 0)}, [{"name": "t", "x": 40, "y": 0}]),
        "--record",
        "bag",
    )
    words = ("dashboard", "bag", "--port", 0, "--token", "secret")
    server = Dashboard(etlp.start(*words, program=WITHOUT_ROS))
    page = open_page(server, viewport={"width": 360, "height": 740}, has_touch=True, is_mobile=True)
    page.get_by_role("button", name="Pause", exact=True).tap()
    assert "secret" not in page.url

    def picture():
        return page.evaluate("document.getElementById('floor').toDataURL()")

    page.get_by_label("Time", exact=True).fill("5")
    expect(row(page, "tasks", "t")).to_contain_text("under way")
    midway = picture()
    page.get_by_label("Time", exact=True).press("End")
    expect(row(page, "tasks", "t")).to_contain_text("done")
    expect(page.locator("#service")).to_contain_text(" s")
    wait_for(lambda: picture() != midway, "the robot to be drawn elsewhere")
    page.get_by_label("Time", exact=True).fill("1")
    expect(row(page, "robots", "a")).to_contain_text("driving")
    expect(page.get_by_role("button", name="Cancel t")).to_be_hidden()
    assert page.evaluate("document.documentElement.scrollWidth") == 360
