"""Building and dropping the completion, as one change of the store."""

from __future__ import annotations

from sparql_obda.plan.forms.forms import TYPE_SHIFT
from sparql_obda.reasoning.ontology.concepts import INDIVIDUAL, Role
from sparql_obda.reasoning.optimiser.summary import CLASS, ENTERING, FEATURE_TAGS, LEAVING
from sparql_obda.sources.store.completion.entailments import COLUMNS, Entailments
from sparql_obda.sources.store.completion.model import NAMED, Direction
from sparql_obda.sources.store.completion.tables import (
    FIGURES,
    LINKS,
    MEMBERS,
    NAMES,
    PREFIX,
    UNION_GRAPH,
    ZONE_SQL,
    CompletionReport,
    edges_table,
    report,
)
from sparql_obda.sources.store.layout.meta import CompletionState
from sparql_obda.sources.store.layout.tables import FIRST_LITERAL, TYPE_ID, UNION_DERIVED, Zone
from sparql_obda.sources.store.reading.window import GraphSelection, Window
from sparql_obda.sources.store.store import Store
from sparql_obda.sources.store.writing import changes
from sparql_obda.sources.store.writing.changes import Change
from sparql_obda.sql.expression import Sql, fill
from sparql_obda.sql.inline import inline_table, one_of, union_all
from sparql_obda.sql.types import TEXT

_GRAPH = f"CASE WHEN g = {UNION_DERIVED} THEN {UNION_GRAPH} WHEN g < 0 THEN -1 - g ELSE g END"


def complete(store: Store, drop: bool) -> CompletionReport:
    if not store.database.dialect.mutable_tables:
        raise store.database.dialect.unsupported("complete, which strategy combined needs,")
    with store.reading():
        pass  # This refuses a missing store, which a change would create.
    with store.changing() as change:
        _clear(change)
        if not drop:
            _build(change)
        change.note_completion(CompletionState.MISSING if drop else CompletionState.FRESH)
        return report(change.session, change.catalog)


def _clear(change: Change) -> None:
    """Delete the completion. PostgreSQL's DROP and TRUNCATE would wait for readers, and empty older snapshots."""
    verb = "DELETE FROM" if change.layout.dialect.indexes else "DROP TABLE"
    for table in sorted(change.session.tables()):
        if table.startswith(PREFIX):
            change.session.execute(fill("{} {}", verb, change.layout[table]))


def _build(change: Change) -> None:
    session, knowledge = change.session, change.snapshot().knowledge
    everything = Window(change.catalog, GraphSelection(frozenset(Zone), False, True), knowledge.tbox.holds_individuals)
    entailments = Entailments(knowledge.tbox, everything)
    for table, rows in entailments.rows.items():
        session.scratch(table, inline_table(rows, dict.fromkeys(COLUMNS[table], "BIGINT"), session.dialect))
    _derive(change, entailments.keys[INDIVIDUAL])

    sizes = session.rows("SELECT p, count(*) FROM all_edges GROUP BY p ORDER BY 2 DESC, p")
    # PostgreSQL has statistics for whole tables only. DuckDB needs no more than the order of the rows.
    large = [p for p, n in sizes if change.layout.dialect.indexes and n >= changes.LARGE_PROPERTY][: changes.MAX_TABLES]
    if large:
        session.index("all_edges", "p", "clustered")
    places = {p: place for place, p in enumerate(large, 1)}
    _fill(change, MEMBERS, "SELECT p, s, g FROM all_members ORDER BY p, s", "p, s, g")
    for place, keys in enumerate([[p for p, _ in sizes if p not in places], *([p] for p in large)]):
        select = fill("SELECT p, s, o, g FROM all_edges WHERE {} ORDER BY p, s, o", one_of("p", keys, session.dialect))
        _fill(change, edges_table(place), select, "p, s, o, g", "p, o, s, g")

    names = [
        (key, concept.property, places.get(key, 0)) if isinstance(concept, Role) else (key, concept, None)
        for concept, key in entailments.keys.items()
    ]
    _fill(change, NAMES, inline_table(names, {"p": "BIGINT", "name": TEXT, "place": "BIGINT"}, session.dialect))
    _describe(change)


def _derive(change: Change, individual: int) -> None:
    """Compute the completed data into the scratch tables `all_members` and `all_edges`."""
    session = change.session
    facts = fill("(SELECT s, p, o, {} AS g FROM ({}) AS stored) AS f", _GRAPH, change.stored("TRUE"))
    # Each edge as its two ends see it.
    ends = fill(
        f"SELECT p * {FEATURE_TAGS} + {LEAVING} AS feature, s, o, g FROM {{0}} "
        f"UNION ALL SELECT p * {FEATURE_TAGS} + {ENTERING}, o, s, g FROM {{0}} WHERE o < {FIRST_LITERAL}",
        facts,
    )
    features = fill(
        "{0} UNION ALL SELECT o * {1} + {2}, s, o, g FROM {3} WHERE p = {4}", ends, FEATURE_TAGS, CLASS, facts, TYPE_ID
    )
    session.scratch(
        "named_members", fill("SELECT DISTINCT p, s, g FROM ({}) AS e JOIN implied_members USING (feature)", features)
    )
    edges = fill("SELECT witness, s, g FROM ({}) AS e JOIN met_by AS m USING (feature)", ends)
    in_filler = "SELECT 1 FROM named_members AS n WHERE n.p = m.filler AND n.s = e.o AND n.g = e.g"
    session.scratch(
        "named_parents",
        fill(
            "SELECT p AS witness, s, g FROM named_members WHERE p < 0 EXCEPT ({0} WHERE m.filler = 0 "
            "UNION ALL {0} WHERE EXISTS ({1}))",
            edges,
            in_filler,
        ),
    )
    session.scratch(
        "generated",
        "WITH RECURSIVE reached (witness, g) AS (SELECT witness, g FROM named_parents UNION "
        "SELECT child, g FROM reached JOIN witness_children ON parent = witness) SELECT * FROM reached",
    )
    session.scratch(
        "all_members",
        "SELECT p, s, g FROM named_members WHERE p > 0 UNION ALL "
        "SELECT p, witness, g FROM generated JOIN witness_members USING (witness)",
    )
    entries = "FROM named_parents JOIN witness_entries USING (witness) WHERE direction"
    branches = [
        fill(
            "(SELECT p, s, o, g FROM ({}) AS e JOIN implied_edges USING (feature) UNION SELECT l.p, s, s, g "
            "FROM named_members AS n CROSS JOIN implied_loops AS l WHERE n.p = {})",
            ends,
            individual,
        ),
        f"SELECT p, s, witness, g {entries} = {Direction.DOWN}",
        f"SELECT p, witness, s, g {entries} = {Direction.UP}",
        "SELECT p, s, o, g FROM generated JOIN witness_edges USING (witness)",
    ]
    session.scratch("all_edges", fill("{}{}", union_all(branches), " ORDER BY p" * change.layout.dialect.indexes))


def _describe(change: Change) -> None:
    rows = f"(SELECT p, s, o, g FROM all_edges UNION ALL SELECT p, s, {NAMED}, g FROM all_members) AS c"
    types = ", ".join(
        f"bit_or(CASE WHEN {end} > 0 THEN 1 << CAST({end} >> {TYPE_SHIFT} AS INTEGER) ELSE 0 END) AS {end}_types"
        for end in "so"
    )
    counts = "count(*) AS n, count(DISTINCT s) AS subjects, count(DISTINCT o) AS objects"
    _fill(change, FIGURES, f"SELECT p, {ZONE_SQL} AS zone, {counts}, {types} FROM {rows} GROUP BY 1, 2")
    links = f"SELECT p, least(s, {NAMED}) AS s, least(o, {NAMED}) AS o, count(*) AS n FROM {rows} GROUP BY 1, 2, 3"
    direction = (
        f"coalesce(direction, CASE WHEN o < 0 THEN {Direction.DOWN} WHEN s < 0 THEN {Direction.UP} "
        f"ELSE {Direction.LEVEL} END) AS direction"
    )
    _fill(change, LINKS, f"SELECT p, s, o, {direction}, n FROM ({links}) AS l LEFT JOIN witness_edges USING (p, s, o)")


def _fill(change: Change, name: str, select: Sql, *indexes: str) -> None:
    session, table = change.session, change.layout[name]
    if name in session.tables():
        session.execute(fill("INSERT INTO {} {}", table, select))
    else:
        session.execute(fill("CREATE TABLE {} AS {}", table, select))
        for columns in indexes:
            session.index(table, columns)
    session.analyze(table)
