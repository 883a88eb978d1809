import tomllib
from pathlib import Path

import pytest

from tests.formats.reading.support import write

CASES = tomllib.loads(Path(__file__).with_name("cases.toml").read_text(encoding="utf-8"))["case"]


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_case(kb, tmp_path, case):
    paths = {name: write(tmp_path, name, text) for name, text in case["files"].items()}
    kb.load(*(paths[name] for name in case.get("load", paths)))
    lines = kb.query(case["query"]).serialize("tsv").decode().split("\n")[1:-1]
    assert sorted(line.split("\t") for line in lines) == sorted(case["rows"])
