"""Where the public suites are."""

import os
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
SUITES = Path(os.environ.get("SPARQL_OBDA_SUITES", ROOT.parent / "shared" / "suites"))


def suite(name):
    """The folder of a suite. Without it the calling test or module is skipped, or fails in CI."""
    folder = SUITES / name
    if not folder.is_dir():
        reason = f"the suite {name} is missing: set SPARQL_OBDA_SUITES to the folder that holds it"
        if os.environ.get("CI"):
            pytest.fail(reason, pytrace=False)
        pytest.skip(reason, allow_module_level=True)
    return folder
