"""One browser tab on the dashboard, driven as a user would."""

import re
import shutil
from pathlib import Path
from urllib.parse import urlencode, urlsplit

from playwright.sync_api import TimeoutError as BrowserTimeout
from playwright.sync_api import expect

from tests.browser.server import HOST, PATIENCE_SECONDS

expect.set_options(timeout=PATIENCE_SECONDS * 1000)

_IDLE = """() => document.querySelector('[data-test-script-state=notRunning]')
    && document.querySelector('h1')
    && !document.querySelector('[data-stale=true], [data-testid=stSkeleton]')"""
# What a page that never settles is waiting for.
_UNSETTLED = """() => [document.querySelector('[data-test-script-state]')?.dataset.testScriptState,
    ...[...document.querySelectorAll('h1, [data-stale=true], [data-testid=stSkeleton]')]
        .map((each) => `${each.dataset.testid}: ${each.innerText.slice(0, 40)}`)]"""
_DRAWN = """() => !document.querySelector('[data-testid=stVegaLiteChart]:not(:has(svg, canvas))')
    && (!document.querySelector('.map-slot')
        || document.querySelector('.map-mount[data-ready=true]'))"""
_HAS_ROW = """(cells) => [...document.querySelectorAll('tr')].some((row) =>
    cells.every((text, at) => row.cells[at]?.textContent.replaceAll('\\u200e', '') === text))"""


def launch_chromium(playwright):
    """The Chromium on PATH, or else Playwright's own. Neither can look up any host's name."""
    return playwright.chromium.launch(
        executable_path=shutil.which("chromium") or shutil.which("chromium-browser"),
        args=[f"--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE {HOST}"],
    )


class Tab:
    """`page` is Playwright's page. Every request that would leave loopback is aborted."""

    def __init__(self, browser, url, *, dark=False):
        self.url = url
        self.script_errors = []
        self.context = browser.new_context(
            viewport={"width": 1440, "height": 1000}, color_scheme="dark" if dark else "light"
        )
        self.context.set_default_timeout(PATIENCE_SECONDS * 1000)
        self.context.route(
            re.compile(rf"^https?://(?!{re.escape(HOST)}[:/])"), lambda route: route.abort()
        )
        self.page = self.context.new_page()
        self.page.on("pageerror", lambda error: self.script_errors.append(str(error)))

    def open(self, path="", **query):
        """Follow a deep link, in a new session."""
        self.page.goto(f"{self.url}/{path}?{urlencode(query, doseq=True)}")
        self.settle()

    def go(self, title):
        """Pick a page from the menu, in the same session."""
        self.page.get_by_test_id("stTopNavLink").filter(has_text=title).last.click()
        expect(self.page).to_have_title(re.compile(title))
        self.settle()

    def settle(self):
        """Wait until no script runs. After an action, first wait with `see` for its effect."""
        try:
            self.page.wait_for_function(_IDLE)
        except BrowserTimeout as error:
            error.add_note(f"The page stayed at {self.page.evaluate(_UNSETTLED)}.")
            raise

    def ready(self):
        """Wait until no script runs, and any maps and charts are drawn."""
        self.settle()
        self.page.wait_for_function(_DRAWN)
        self.assert_no_crash()

    def see(self, text):
        """Wait for the text to show, and fail at once if a crash shows instead."""
        wanted = self.page.get_by_text(text).filter(visible=True)
        expect(wanted.or_(self._crashes()).first).to_be_visible()
        self.assert_no_crash()
        return wanted.first

    def click(self, name):
        """Press the button, tab, pill, radio button or link that has this name."""
        label = re.compile(rf"(^|\s){re.escape(name)}$")
        found = self.page.get_by_role("button", name=label)
        for role in ("tab", "radio", "link"):
            found = found.or_(self.page.get_by_role(role, name=label))
        found.first.click()

    def advance(self, name, text):
        """Press something on an idle page, and wait until it has led to this text."""
        self.settle()
        self.click(name)
        self.see(text)
        self.settle()

    def choose(self, label, option):
        """Pick an option of a select box, by any part of its text."""
        box = self.page.get_by_role("combobox", name=label)
        box.click()
        box.fill(option)
        self.page.get_by_role("option").filter(has_text=option).first.click()

    def fill(self, label, value):
        field = self.page.get_by_label(label, exact=True).and_(self.page.locator("input, textarea"))
        field.fill(str(value))
        field.blur()

    def upload(self, label, *files):
        uploader = self.page.get_by_test_id("stFileUploader").filter(has_text=label)
        uploader.locator("input[type=file]").set_input_files(files)
        expect(uploader.get_by_test_id("stFileChip")).not_to_have_count(0)
        expect(uploader.get_by_test_id("stFileChipIconSpinner")).to_have_count(0)
        self.settle()

    def add_to_import(self, option, path):
        """The Import page moves an upload out of its uploader, and lists it underneath."""
        self.settle()
        files = self.page.locator(f".st-key-import-files-{option}")
        files.locator("input[type=file]").set_input_files(path)
        expect(files.locator(".stMarkdown")).to_contain_text(path.name)
        self.settle()

    def download(self, name):
        """Press a download button, and return the file's bytes."""
        self.settle()  # A page that is running again drops the files of its old buttons.
        with self.page.expect_download() as download:
            self.click(name)
        return Path(download.value.path()).read_bytes()

    @property
    def path(self):
        return urlsplit(self.page.url).path

    def _crashes(self):
        return self.page.get_by_test_id("stException").or_(
            self.page.get_by_text("Something went wrong that should not have")
        )

    def assert_no_crash(self):
        crashes = self._crashes().all_inner_texts()
        assert crashes == [], crashes

    def drawn_maps(self):
        """Wait until the page is idle and its maps are drawn, and return their element."""
        self.settle()
        mount = self.page.locator(".map-mount[data-ready=true]")
        expect(mount.or_(self._crashes()).first).to_be_visible()
        self.assert_no_crash()
        return mount

    def locate(self, lon, lat, on_map=0):
        """Where a position is drawn, in the window's pixels."""
        mount = self.drawn_maps()
        mount.scroll_into_view_if_needed()
        return mount.evaluate("(e, at) => e.tndaMaps.project(...at)", [lon, lat, on_map])

    def click_map(self, lon, lat):
        self.page.mouse.click(*self.locate(lon, lat))

    def figure(self, key):
        """The value of the scorecard's tile that has this key."""
        return self.page.locator(f"[data-figure={key}] .value")

    def expect_figure(self, key, text):
        expect(self.figure(key)).to_have_text(text)

    def expect_row(self, *cells):
        """Wait for a table row that starts with these cells."""
        self.page.wait_for_function(_HAS_ROW, arg=cells)

    def export(self, name):
        """Take a file from the Download menu."""
        self.settle()
        menu = self.page.get_by_test_id("stPopoverButton").filter(has_text="Download")
        if menu.get_attribute("aria-expanded") != "true":
            menu.click()
        return self.download(name)

    def assert_names_are_plain(self):
        """No name of the line city has become bold, italic or a formula, or shows its escapes."""
        self.settle()
        assert self.page.locator("b, em, .katex").all_inner_texts() == []
        assert re.findall(r"\\[$*<=@]|&lt;", self.page.locator("body").inner_text()) == []
        assert self.script_errors == []
