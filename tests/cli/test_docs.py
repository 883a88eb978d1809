"""The docs name every verb and option, their links lead somewhere, and their first examples run."""

import re
import shlex

import pytest
import typer

from sparql_obda.cli.main import app
from tests.support.commands import run
from tests.support.suites import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
VERBS = typer.main.get_command(app).commands


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)


@pytest.mark.parametrize("verb", VERBS)
def test_a_verb_and_its_options_have_docs(verb):
    usage = (ROOT / "docs/usage.md").read_text()
    assert f"| `{verb}" in usage
    text = (ROOT / "docs/endpoint.md").read_text() if verb == "serve" else usage
    options = [name for parameter in VERBS[verb].params for name in parameter.opts if name.startswith("--")]
    assert [name for name in options if not re.search(f"`{name}[` ]", text)] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


def test_the_examples_run(tmp_path, monkeypatch, capsys):
    (tmp_path / "ontologies").symlink_to(ROOT / "ontologies")
    monkeypatch.chdir(tmp_path)
    scripts = [script for page in ("README.md", "docs/optimiser.md") for script in blocks(page, "sh")]
    commands = [shlex.split(line) for script in scripts for line in re.split(r"^sparql-obda ", script, flags=re.M)[1:]]
    outputs = {command[0]: run(*command)[0] for command in commands if command[0] != "serve"}
    assert "university#fox" in outputs["query"]
    assert "{f1 f2}  ← chosen" in outputs["explain"]
    for page, expected in (("README.md", "#fox"), ("docs/usage.md", "#gus")):
        exec(blocks(page, "python")[0], {})
        assert expected in capsys.readouterr().out
