"""A wheel and a git URL each install into an empty environment, and the demo answers outside the checkout."""

import shutil
import subprocess
import sys
import sysconfig

import pytest

from sparql_obda.cli.serving import DEMO_QUERY
from tests.support.endpoint import endpoint_process
from tests.support.suites import ROOT


def call(*command, cwd):
    done = subprocess.run(list(map(str, command)), cwd=cwd, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr


def wheel(folder):
    call(sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", folder / "dist", cwd=ROOT)
    return next((folder / "dist").glob("*.whl"))


def git_url(_):
    if not shutil.which("git") or not (ROOT / ".git").exists():
        pytest.skip("this is no git checkout")
    return f"git+{ROOT.as_uri()}"


@pytest.mark.parametrize("source", [wheel, git_url])
def test_the_installed_demo_answers(source, tmp_path):
    """The package itself is installed; its dependencies are borrowed, so that the test needs no network."""
    environment = tmp_path / "environment"
    call(sys.executable, "-m", "venv", "--without-pip", environment, cwd=tmp_path)
    (site,) = environment.glob("lib/*/site-packages")
    (site / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    options = ("--no-index", "--no-deps", "--no-build-isolation", "--ignore-installed")
    call(environment / "bin/python", "-m", "pip", "install", *options, source(tmp_path), cwd=tmp_path)
    call(
        environment / "bin/python",
        "-c",
        f"import sparql_obda as s; assert s.__file__.startswith({str(site)!r})",
        cwd=tmp_path,
    )
    with endpoint_process("demo", command=[environment / "bin/sparql-obda"], cwd=tmp_path) as endpoint:
        assert endpoint.query(DEMO_QUERY).column("name") == ["Ann", "Cem"]
        assert endpoint.query(DEMO_QUERY, reasoning="named").column("name") == ["Cem"]
        assert endpoint.request("GET", "/").status == 200
