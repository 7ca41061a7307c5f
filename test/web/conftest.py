import os
import shutil

import pytest


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    names = filter(None, (os.environ.get("ETLP_CHROMIUM"), "chromium", "chromium-browser"))
    if (path := next(filter(None, map(shutil.which, names)), None)) is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Chromium is not installed")
    with sync_playwright() as playwright:
        offline = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
        yield playwright.chromium.launch(executable_path=path, args=[offline])


@pytest.fixture
def open_page(browser):
    """Opens a page, which must raise no error and ask no other server for anything."""
    from playwright.sync_api import expect

    from support.commands import PATIENCE

    expect.set_options(timeout=1000 * PATIENCE)
    contexts, faults = [], []

    def open_page(server, **options):
        contexts.append(browser.new_context(**options))
        page = contexts[-1].new_page()
        page.set_default_timeout(1000 * PATIENCE)
        page.on("pageerror", faults.append)
        page.on("request", lambda r: r.url.startswith(server.base) or faults.append(r.url))
        page.goto(server.url)
        return page

    yield open_page
    for context in contexts:
        context.close()
    assert faults == []
