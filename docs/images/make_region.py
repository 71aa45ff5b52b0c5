"""Redraw the README's picture: `.venv/bin/python docs/images/make_region.py`. It needs Chromium on PATH."""

import shutil
from pathlib import Path

from playwright.sync_api import sync_playwright

from app.cli.scratch_service import scratch_service

PICTURE = Path(__file__).with_name("region.png")


def main() -> None:
    with scratch_service() as url, sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1280, "height": 1100}, device_scale_factor=1.4)
        page.set_default_timeout(180_000)
        page.goto(url)
        page.locator("[formaction='/examples/feeder']").click()
        page.get_by_role("button", name="Project in AC").click()
        page.get_by_text("can be met in AC").wait_for()
        page.wait_for_selector("[aria-label='Marginal price'][data-drawn=done]")
        page.mouse.move(0, 0)
        figures = page.locator(".grid > .card").first.bounding_box()
        assert figures is not None
        bottom = figures["y"] + figures["height"] + 15
        page.screenshot(path=PICTURE, clip={"x": 0, "y": 0, "width": 1280, "height": bottom})


if __name__ == "__main__":
    main()
