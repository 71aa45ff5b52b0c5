"""Debian's Chromium, watched for what no page may do."""

import shutil
from contextlib import contextmanager

from playwright.sync_api import expect, sync_playwright

from tests.servers import missing

WIDE, NARROW = {"width": 1280, "height": 800}, {"width": 375, "height": 740}
# The first projection may have to compile its kernels.
TIMEOUT_MS = 120_000
HOSTILE = "<script>alert(1)</script>"
# The address bar's pop-ups and a spare renderer cost a second for each window. This list replaces
# Playwright's, so it repeats the features that would reach for the network or hold back input.
UNUSED_FEATURES = (
    "WebUIOmniboxPopup,WebUIOmniboxAimPopup,SpareRendererForSitePerProcess,RenderDocument,AimEnabled,"
    "HttpsUpgrades,LensOverlay,MediaRouter,NetworkTimeServiceQuerying,OptimizationHints,PaintHolding,"
    "PreconnectToSearch"
)
# WebGL is emulated, which is too slow to draw the rest of a page with.
FLAGS = ["--enable-unsafe-swiftshader", "--disable-gpu-compositing", f"--disable-features={UNUSED_FEATURES}"]

expect.set_options(timeout=TIMEOUT_MS)


@contextmanager
def chromium():
    program = shutil.which("chromium") or missing("chromium on PATH")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program, args=FLAGS)
        yield browser
        browser.close()


@contextmanager
def watched_page(browser, home, viewport=WIDE):
    """A page that must end with no console error, no alert and no request beyond `home`.

    A test that provokes a refusal adds its status to `page.expected`, as Chromium logs those as errors.
    """
    context = browser.new_context(base_url=home, viewport=viewport)
    page, complaints = context.new_page(), []
    page.expected = set()
    page.set_default_timeout(TIMEOUT_MS)

    def on_console(message):
        if message.type == "error" and not any(f"status of {s} " in message.text for s in page.expected):
            complaints.append(message.text)

    def on_dialog(dialog):
        if dialog.type != "confirm":
            complaints.append(f"{dialog.type}: {dialog.message}")
        dialog.accept()

    def on_request(request):
        if not request.url.startswith((home, "data:", "blob:")):
            complaints.append(f"asked for {request.url}")

    page.on("console", on_console)
    page.on("pageerror", lambda error: complaints.append(str(error)))
    page.on("dialog", on_dialog)
    page.on("request", on_request)
    try:
        yield page
    finally:
        context.close()
    assert complaints == []


def press(page, name):
    """Click a button or a link of the page's content."""
    main = page.locator("main")
    main.get_by_role("button", name=name, exact=True).or_(
        main.get_by_role("link", name=name, exact=True)
    ).first.click()


def drawn(page):
    """Wait until the page has figures, and those in sight are drawn."""
    expect(page.locator(".plot[data-drawn=done]").first).to_be_attached()
    expect(page.locator(".plot[data-drawn=started]")).to_have_count(0)


def fact(page, name):
    return page.locator(f"dt:text-is('{name}') + dd").inner_text()


def overflows(page):
    """Whether the page has to be scrolled sideways."""
    return page.evaluate("document.documentElement.scrollWidth > document.documentElement.clientWidth")
