"""The rules of the layout that import-linter's contracts cannot state."""

import ast
import graphlib
import re
from collections import Counter

import grimp
import pytest

from tests.support.suites import ROOT

PACKAGE = ROOT / "sparql_obda"
MOST_MODULES = 20
DATABASES = {"duckdb", "postgresql", "postgres", "spark", "sqlite", "mysql"}
SOURCES = {"Store", "Snapshot", "StoreVersion", "VirtualGraph", "MappedSource"}


def names_in(node):
    return {getattr(part, "attr", None) or getattr(part, "id", None) for part in ast.walk(node)}


def asks_for_a_dialect(node):
    """Whether the node holds a database's name, or compares or looks up something that identifies a dialect."""
    if isinstance(node, ast.Constant):
        return isinstance(node.value, str) and node.value.lower() in DATABASES
    if not isinstance(node, ast.Compare | ast.Subscript | ast.Match):
        return False
    asked = ast.unparse(node.subject if isinstance(node, ast.Match) else getattr(node, "slice", node))
    return any(
        way in asked for way in ("dialect.title", "dialect.sqlglot_name", "dialect.exact_type =", "type(dialect")
    )


def asks_for_a_kind_of_source(node):
    if isinstance(node, ast.Call) and ast.unparse(node.func) in ("isinstance", "issubclass"):
        return bool(names_in(node.args[1]) & SOURCES)
    if isinstance(node, ast.MatchClass):
        return bool(names_in(node.cls) & SOURCES)
    return isinstance(node, ast.Attribute) and node.attr == "dictionary" and "source" in ast.unparse(node.value)


def repeats_a_group_possessively(node):
    """Whether a string has `(?:…)*+`, which Python mismatches before 3.11.5. `(?>…)*+` means the same, and works."""
    if isinstance(node, ast.JoinedStr):
        text = "".join(part.value if isinstance(part, ast.Constant) else "x" for part in node.values)
    elif isinstance(node, ast.Constant) and isinstance(node.value, str | bytes):
        text = node.value if isinstance(node.value, str) else node.value.decode("latin-1")
    else:
        return False
    opened = []
    for token in re.finditer(r"(?s)\\.|\[(?:\\.|[^\]\\])*\]|\((?:\?>)?|\)((?:[*+?]|\{[0-9,]+\})\+(?!,;))?", text):
        if token[0].startswith("("):
            opened.append(token[0])
        elif token[0].startswith(")") and opened and opened.pop() != "(?>" and token[1]:
            return True
    return False


def reads_a_file_directly(node):
    """Whether it opens a file for its bytes without `runtime/files.py`, and so may drop a database's locks."""
    if not isinstance(node, ast.Call):
        return False
    name = ast.unparse(node.func).rpartition(".")[2]
    return name == "read_bytes" or (name == "open" and "'rb'" in ast.unparse(node))


def offences(rule, *exempt):
    files = (path for path in PACKAGE.rglob("*.py") if not any(path.is_relative_to(PACKAGE / name) for name in exempt))
    nodes = ((path, node) for path in files for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))))
    return [f"{path.relative_to(ROOT)}:{node.lineno}" for path, node in nodes if rule(node)]


def test_only_dialects_and_back_ends_ask_which_database_it_is():
    assert offences(asks_for_a_dialect, "sql/dialects", "backends") == []


def test_only_sources_ask_which_kind_of_source_it_is():
    assert offences(asks_for_a_kind_of_source, "sources") == []


def test_a_group_that_is_repeated_possessively_is_atomic():
    assert offences(repeats_a_group_possessively) == []


def test_users_files_are_read_through_runtime_files():
    assert offences(reads_a_file_directly, "runtime/files.py") == []


@pytest.mark.parametrize(
    ("rule", "code"),
    [
        (asks_for_a_dialect, "dialect.name == 'duckdb'"),
        (asks_for_a_dialect, "builder.dialect.title in others"),
        (asks_for_a_dialect, "costs[self.dialect.sqlglot_name]"),
        (asks_for_a_kind_of_source, "isinstance(origin, Store | None)"),
        (asks_for_a_kind_of_source, "builder.source.dictionary is None"),
        (repeats_a_group_possessively, "f'(?>a|(?:{b}[)]c)++)'"),
        (reads_a_file_directly, "path.open('rb')"),
    ],
)
def test_the_rules_catch_what_they_forbid(rule, code):
    assert any(map(rule, ast.walk(ast.parse(code))))


def test_no_import_cycle_even_in_functions_or_annotations():
    graph = grimp.build_graph(PACKAGE.name, cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    assert len(list(graphlib.TopologicalSorter(imports).static_order())) == len(imports) > 100


def test_no_folder_has_too_many_modules():
    sizes = Counter(path.parent for path in PACKAGE.rglob("*.py"))
    assert {folder: size for folder, size in sizes.items() if size > MOST_MODULES} == {}
