"""The workbench as a user drives it."""

from playwright.sync_api import expect

from tests.server.inputs import PREFIX

_EDITOR = "document.querySelector('.CodeMirror').CodeMirror"
_ROWS = """rows => rows.map(row => [
    row.querySelector('.sign')?.textContent ?? '',
    ...[...row.querySelectorAll('td')].map(cell => cell.textContent),
])"""


def write(page, text):
    """Put the text into the editor of either page, with the cursor at its end."""
    page.evaluate(f"text => {{ const e = {_EDITOR}; e.setValue(text); e.focus(); e.execCommand('goDocEnd') }}", text)


def written(page):
    return page.evaluate(f"{_EDITOR}.getValue()")


def downloaded(page, control):
    with page.expect_download() as download:
        control.click()
    return download.value.path().read_bytes()


class Workbench:
    def __init__(self, page, url):
        self.page = page
        self.summary = page.locator("#answer .summary")
        self.notice = page.locator("#answer .notice")
        self.error = page.get_by_role("alert")
        page.goto(url)
        # The tree is the last part to start.
        page.locator("#classes li").first.wait_for()

    def start(self, query):
        write(self.page, PREFIX + query)
        self.page.keyboard.press("Control+Enter")

    def run(self, query):
        self.start(query)
        return self.rows()

    def rows(self):
        """Once all is done: each row's mark, and then its cells."""
        self.wait()
        return [tuple(row) for row in self.page.locator("#answer tbody tr").evaluate_all(_ROWS)]

    def wait(self):
        expect(self.page.locator("#cancel")).to_be_disabled()

    def download(self, label):
        self.page.get_by_text("Download", exact=True).click()
        return downloaded(self.page, self.page.get_by_role("button", name=label))

    def class_row(self, name):
        return self.page.locator(".row").filter(has=self.page.get_by_text(name, exact=True))
