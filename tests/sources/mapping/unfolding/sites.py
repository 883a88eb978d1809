"""A user's database with a mapping over it, to be queried where it stands or copied into a store."""

import itertools
import re

import duckdb
import psycopg

import sparql_obda
from tests.support.random_cases import PREFIXES, PROLOGUE

_numbers = itertools.count()


class Site:
    """On PostgreSQL it is a schema, which the URL's search path names."""

    def __init__(self, url, folder, script, stack):
        self.folder, self._stack = folder, stack
        self.is_duckdb = url is None
        self.target = str(folder / "own.duckdb")
        if url is not None:
            self.schema = f"site{next(_numbers)}"
            self.target = f"{url}?options=-csearch_path%3D{self.schema}"
            script = f"CREATE SCHEMA {self.schema}; {script}"
        self.run(script)

    def run(self, script):
        with duckdb.connect(self.target) if self.is_duckdb else psycopg.connect(self.target) as connection:
            connection.execute(script)

    def mapping(self, pairs):
        """An .obda file, from pairs of a target and a source."""
        prefixes = "".join(f"{name}: {iri}\n" for name, iri in PREFIXES.items())
        entries = "\n".join(f"mappingId m{n}\ntarget {t} .\nsource {s}\n" for n, (t, s) in enumerate(pairs, 1))
        return self.file("obda", f"[PrefixDeclaration]\n{prefixes}\n[MappingDeclaration] @collection [[\n{entries}]]\n")

    def file(self, extension, text):
        path = self.folder / f"file{next(_numbers)}.{extension}"
        path.write_text(text, encoding="utf-8")
        return path

    def r2rml(self, text):
        return self.file("ttl", f"{PROLOGUE}PREFIX rr: <http://www.w3.org/ns/r2rml#>\n{text}")

    def ontology(self, trig):
        return [self.file("trig", PROLOGUE + trig)] if trig else []

    def virtual(self, mapping, trig="", **settings):
        mapping = self.mapping(mapping) if isinstance(mapping, list) else mapping
        kb = sparql_obda.connect(self.target, mapping=mapping, ontology=self.ontology(trig), **settings)
        return self._stack.enter_context(kb)

    def stored(self, mapping, trig="", **settings):
        mapping = self.mapping(mapping) if isinstance(mapping, list) else mapping
        kb = self._stack.enter_context(sparql_obda.connect(":memory:", **settings))
        kb.load(*self.ontology(trig), mapping=mapping, source=self.target)
        return kb


def sql_of(kb, query, **options):
    return kb.explain(PROLOGUE + query, **options).sql


def scans(sql):
    """The user's tables that the SQL reads, once for each scan."""
    return sorted(re.findall(r"(?:FROM|JOIN) \(?([a-z]+)(?: AS t\d+|\n\))", sql))


def inserts(table, rows):
    def cell(value):
        return "NULL" if value is None else "'" + str(value).replace("'", "''") + "'"

    return "".join(f"INSERT INTO {table} VALUES ({', '.join(map(cell, row))});" for row in rows)
