import re

from tests import quick
from tests.support.suites import ROOT


def test_each_slow_line_names_a_test():
    ids = [
        f"{path.relative_to(ROOT / 'tests').as_posix()}::{name}[postgresql-spark]"
        for path in (ROOT / "tests").rglob("test_*.py")
        for name in re.findall(r"^def (test_\w+)", path.read_text("utf-8"), re.MULTILINE)
    ]
    assert [pattern for pattern in quick.SLOW if not any(re.match(pattern, name) for name in ids)] == []


def test_what_is_not_listed_runs_and_the_rest_is_thinned_on_each_database(monkeypatch):
    monkeypatch.setattr(quick, "SLOW", {"gone/": quick.NONE, "test_many.py": 3})
    many = [f"tests/test_many.py::test[{database}-{n}]" for n in range(4) for database in ("duckdb", "postgresql")]
    ids = ["tests/test_new.py::test", "tests/gone/test_a.py::test", *many]
    assert quick.chosen(ids) == {ids[0], *many[:2], *many[6:]}
    assert [quick.spared(path) for path in ("tests/gone", "tests/test_many.py", "tests")] == [True, False, False]
