"""Each page's commands and Python run, in order and in a folder of their own, unless NOT_RUN says why not."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from contextlib import ExitStack, closing, redirect_stdout
from functools import cached_property
from io import StringIO
from pathlib import Path

import pytest
from flask import Flask
from typer.testing import CliRunner

import sparql_obda
from sparql_obda.cli.main import app
from sparql_obda.server.app import EXTENSION
from tests.support.endpoint import PATIENCE, endpoint_process
from tests.support.pages import PAGES, blocks, commands
from tests.support.suites import ROOT

NOT_RUN = {
    r"^make (quick|test|lint)\b|\.venv/bin/pytest ": "It runs these tests.",
    r"^pip install ": "It needs a registry. test_install.py installs the package without one.",
    r"(^|\| )docker ": "There may be no Docker. test_docker.py runs what the image and the compose file would.",
    r"^python scripts/vendor_assets\.py": "It downloads from npm, and rewrites the package.",
}
DATA_LANGUAGES = {"", "csv", "json", "nginx", "sparql", "sql", "text", "turtle", "yaml"}
ONTOLOGY = "<urn:{}> a <http://www.w3.org/2002/07/owl#Ontology>"
READERS_FILES = {
    "cars.owl": ONTOLOGY.format("cars") + " .",
    "source.owl": ONTOLOGY.format("source") + " ; <http://www.w3.org/2002/07/owl#imports> <urn:cars> .",
}
PRINTS = {
    "README.md": ["name\nAnn\nCem\n", '"http://example.org/university#fox"', "\nhttp://example.org/university#fox\n"],
    "docs/checking.md": blocks(PAGES["docs/checking.md"], "text"),
    "docs/endpoint.md": ["s,p,o\n", '"Informatics"'],
    "docs/mappings.md": blocks(PAGES["docs/mappings.md"], "csv"),
    "docs/ontologies.md": ["DoctoralStudent"],
    "docs/optimiser.md": ["← chosen"],
    "docs/usage.md": ["#gus"],
}
DEFAULT_URL = "http://127.0.0.1:7878"


class Reader(ExitStack):
    """Follows a page. Each server that it names is one of ours on loopback."""

    def __init__(self, fixture):
        super().__init__()
        self._fixture = fixture
        self._server = self.enter_context(ExitStack())
        self._url = None
        self._names = {}
        self._variables = {"TOKEN": "a-secret"}

    def follow(self, page):
        """All that it prints."""
        printed = []
        for language, text in blocks(page):
            if language == "python":
                printed.append(self._python(self._local(text)))
            elif language == "sh":
                wanted = [line for line in commands(text) if not any(re.search(skip, line) for skip in NOT_RUN)]
                printed += [self._command(self._local(line)) for line in wanted]
            else:
                assert language in DATA_LANGUAGES, f"a block in {language} would not be run: mark it sh or python"
                assert not re.search(r"^(\$ |sparql-obda )", text, re.MULTILINE), "mark a block of commands sh"
        return "".join(printed).replace("\r\n", "\n")

    @cached_property
    def _postgresql(self):
        url = self._fixture("postgres").new_database()
        with sparql_obda.connect(url) as kb:
            kb.load("ontologies")
        return url

    def _local(self, text):
        text = re.sub(r"postgresql://[^\s'\"?]+", lambda _: self._postgresql, text)
        text = re.sub(r"sc://[^\s'\"]+", lambda _: self._fixture("spark"), text)
        text = re.sub(r"(?i)((?:--location |location=)['\"]?)[^\s'\"]+", rf"\1{Path.cwd()}/spark", text)
        return text.replace("https://example.org", "https://127.0.0.1")

    def _command(self, line):
        line = re.sub(r"^make demo\b", lambda _: recipe("demo"), line)
        status = int(found[1]) if (found := re.search(r"# exits with (\d)$", line)) else 0
        if line.startswith("export "):
            self._variables |= dict(word.split("=", 1) for word in self._words(line)[1:])
            return ""
        if re.search(r"\bcurl ", line):
            assert self._url, f"no endpoint runs for {line}"
            line = line.replace(DEFAULT_URL, self._url)
            urls = [word for word in shlex.split(line, comments=True) if re.match(r"\w+://", word)]
            assert urls and all(url.startswith(f"{self._url}/") for url in urls), f"not our endpoint: {line}"
            return self._shell(re.sub(r"\bcurl ", "curl -q --fail -sS --noproxy '*' ", line), status)
        self._stop()
        if not re.match(r"(\w+=\S* )*sparql-obda ", line) or has_operators(line):
            assert not re.search(r"sparql-obda (serve|demo)\b", line), f"give a server a line of its own: {line}"
            return self._shell(line, status)
        words = self._words(line)
        program = words.index("sparql-obda")
        variables = self._variables | dict(word.split("=", 1) for word in words[:program])
        return self._verb(words[program + 1 :], variables, status)

    def _verb(self, arguments, variables, status):
        if arguments[0] in ("serve", "demo"):
            loopback = ["--host", "127.0.0.1"] if arguments[0] == "serve" else []
            endpoint = self._server.enter_context(endpoint_process(*arguments, *loopback, env=variables))
            assert endpoint.request("GET", "/health").json()["status"] == "ok"
            self._url = endpoint.url
            return ""
        result = CliRunner().invoke(app, arguments, env=variables, catch_exceptions=False)
        assert result.exit_code == status, f"{arguments} exits with {result.exit_code}: {result.output}"
        return result.stdout

    def _words(self, line):
        return self._shell(rf"printf '%s\0' {line}", 0).split("\0")[:-1]

    def _shell(self, line, status):
        path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
        variables = os.environ | self._variables | {"PATH": path}
        command = ["bash", "-euo", "pipefail", "-c", line]
        done = subprocess.run(command, env=variables, input="", capture_output=True, text=True, timeout=PATIENCE)
        assert done.returncode == status, f"{line} exits with {done.returncode}: {done.stderr}"
        return done.stdout

    def _python(self, text):
        self._stop()
        with redirect_stdout(StringIO()) as printed:
            exec(text, self._names)
        if isinstance(made := self._names.pop("app", None), Flask):
            with closing(made.extensions[EXTENSION].engine):
                assert made.test_client().get("/health").status_code == 200
        return printed.getvalue()

    def _stop(self):
        self._server.close()
        self._url = None


def recipe(target):
    """Without the install that comes before it."""
    return re.search(rf"^{target}:.*\n\t\$\(BIN\)/(.*)", (ROOT / "Makefile").read_text(), re.MULTILINE)[1]


def has_operators(line):
    return any(set(word) <= set("|&;<>") for word in shlex.shlex(line, posix=True, punctuation_chars=True) if word)


@pytest.fixture
def reader(request, tmp_path, monkeypatch):
    for folder in ("ontologies", "mappings"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    for name, text in READERS_FILES.items():
        (tmp_path / name).write_text(text)
    for name in [name for name in os.environ if name.startswith("SPARQL_OBDA_")]:
        monkeypatch.delenv(name)
    monkeypatch.chdir(tmp_path)
    with Reader(request.getfixturevalue) as reader:
        yield reader


@pytest.mark.parametrize("name", [name for name, page in PAGES.items() if blocks(page)])
def test_a_page_can_be_followed(name, reader):
    printed = reader.follow(PAGES[name])
    assert [text for text in PRINTS.get(name, []) if text not in printed] == [], printed


def test_each_excuse_is_needed():
    lines = [line for page in PAGES.values() for script in blocks(page, "sh") for line in commands(script)]
    assert [skip for skip in NOT_RUN if not any(re.search(skip, line) for line in lines)] == []


@pytest.mark.parametrize(
    ("language", "text", "cause"),
    [
        ("sh", "sparql-obda load a.duckdb ontologies --fast", "exits with 2"),
        ("sh", "sparql-obda stats missing.duckdb", "missing.duckdb"),
        ("sh", "true\ncat missing.ttl |\n  sort", "exits with 1"),
        ("sh", f"curl {DEFAULT_URL}/sparql", "no endpoint runs"),
        ("sh", f"sparql-obda demo\ncurl {DEFAULT_URL}/nothing", "404"),
        ("python", "import sparql_obda\nsparql_obda.connect(':memory:', fast=True)", "fast"),
        ("bash", "true", "would not be run"),
        ("", "$ sparql-obda stats missing.duckdb", "mark a block"),
    ],
)
def test_a_wrong_example_fails(reader, language, text, cause):
    with pytest.raises((AssertionError, TypeError, sparql_obda.Error), match=cause):
        reader.follow(f"```{language}\n{text}\n```\n")
