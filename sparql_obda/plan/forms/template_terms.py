"""The form of a variable whose term is built from raw columns. Its text is needed only by functions and the output.

Where a union mixes shapes, a first column numbers them, and they share the other columns kind by kind:

    person/{int}  ∪  city/{text}/{int}      →      (1, id, '')  ∪  (2, number, name)
"""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

from sparql_obda.plan.forms.shapes import TermShape, cells_of, common, constants_of, generates, listed, may_overlap
from sparql_obda.plan.forms.spelling import typed_value, written_value
from sparql_obda.rdf.datatypes import encode_term
from sparql_obda.rdf.encoding import TermType
from sparql_obda.rdf.parameters import QueryParameter
from sparql_obda.rdf.terms import Term
from sparql_obda.sql.dialect import Dialect
from sparql_obda.sql.expression import Sql, commas, equals, fill
from sparql_obda.sql.primitives import FALSE, TRUE, all_of, any_of, as_text, null, when
from sparql_obda.sql.types import TEXTS, Raw
from sparql_obda.sql.values import values
from sparql_obda.sql.values.raw import constant, filler, sql_type, widened
from sparql_obda.sql.values.slots import Value

Place = tuple[Raw, int]
"""A place is a kind of column, and an index among the columns of that kind."""
Numbering = Callable[[TermShape], int]
"""A numbering gives all shapes of one skeleton the same number throughout a statement."""


@dataclass(frozen=True, slots=True)
class TemplateTerm:
    """A term built from raw columns. Its shapes are disjoint, so terms are equal exactly when their columns are."""

    shapes: tuple[TermShape, ...]
    columns: tuple[Sql, ...]
    """All columns are null where the variable is unbound, and none is null elsewhere."""
    nullable: bool = False
    numbers: tuple[int, ...] = ()
    """These are the numbers of the shapes, if there are several."""

    @property
    def types(self) -> frozenset[TermType]:
        return frozenset().union(*(shape.types for shape in self.shapes))

    @property
    def kinds(self) -> tuple[Raw, ...]:
        if not self.numbers:
            return self.shapes[0].kinds
        return (Raw.INTEGER, *(kind for kind, _ in layout(self.shapes)))

    def cases(self) -> list[tuple[Sql, TermShape, Sequence[Sql]]]:
        """List each shape with the condition that a row has that shape, and the columns that it uses."""
        if not self.numbers:
            return [(TRUE, self.shapes[0], self.columns)]
        columns = dict(zip(layout(self.shapes), self.columns[1:], strict=True))
        return [
            (equals(self.columns[0], number), shape, [columns[place] for place in places(shape)])
            for number, shape in zip(self.numbers, self.shapes, strict=True)
        ]


def places(shape: TermShape) -> list[Place]:
    seen: Counter[Raw] = Counter()
    result = []
    for kind in shape.kinds:
        result.append((kind, seen[kind]))
        seen[kind] += 1
    return result


def layout(shapes: Iterable[TermShape]) -> list[Place]:
    return sorted({place for shape in shapes for place in places(shape)})


def value_of(form: TemplateTerm, dialect: Dialect, *, typed: bool = True) -> Value:
    spell = typed_value if typed else written_value
    if not form.numbers:
        return spell(form.shapes[0], form.columns, form.nullable, dialect)
    cases = [(test, spell(shape, columns, False, dialect)) for test, shape, columns in form.cases()]
    return values.choose(cases, form.nullable, dialect)


def is_term(form: TemplateTerm, term: Term, dialect: Dialect) -> Sql:
    """Build the condition, on raw columns, that a bound variable equals the term."""
    for test, shape, columns in form.cases():
        if generates(shape, term, dialect):
            return all_of(test, *map(equals, columns, constants_of(term, shape, dialect)))
    return FALSE


def is_among(form: TemplateTerm, terms: Sequence[Term], dialect: Dialect) -> Sql:
    tests = []
    for test, shape, columns in form.cases():
        rows = [constants_of(term, shape, dialect) for term in terms if generates(shape, term, dialect)]
        if rows and len(columns) == 1:
            tests.append(all_of(test, fill("{} IN ({})", columns[0], commas(row[0] for row in rows))))
        elif rows:
            options = (all_of(*map(equals, columns, row)) for row in rows)
            tests.append(all_of(test, any_of(*options)))
    return any_of(*tests)


def are_disjoint(a: TemplateTerm, b: TemplateTerm) -> bool:
    return not any(may_overlap(x, y) for x in a.shapes for y in b.shapes)


def in_shape(form: TemplateTerm, shape: TermShape, dialect: Dialect) -> tuple[Sql, ...]:
    """Convert the columns of a form that has one shape to those of a wider shape."""
    return tuple(widened(*column, dialect) for column in zip(form.columns, form.kinds, shape.kinds, strict=True))


def aligned(
    forms: Sequence[TemplateTerm | Term | None], number: Numbering, dialect: Dialect
) -> list[TemplateTerm] | None:
    """Give the terms forms that differ only in their SQL, or return None if that would need the terms' text."""
    built = [form for form in forms if isinstance(form, TemplateTerm)]
    shapes = _common_shapes(shape for form in built for shape in form.shapes)
    if shapes is None:
        return None
    if any(shapes[own.skeleton].parts != own.parts for form in built if form.numbers for own in form.shapes):
        return None
    known, constants = list(shapes.values()), {form for form in forms if isinstance(form, Term)}
    # A parameter that a shape generates is written as that shape's values, and stays a parameter.
    parameters = (term for term in constants if isinstance(term, QueryParameter))
    terms: dict[Term, TermShape] = {
        t: s for t in parameters if (s := next((s for s in known if generates(s, t, dialect)), None))
    }
    terms |= {term: shape for term, (shape, _) in placed(constants - terms.keys(), known, dialect).items()}
    shapes = _common_shapes([*known, *terms.values()])
    if shapes is None or (model := mixed(list(shapes.values()), number)) is None:
        return None
    model = replace(model, nullable=None in forms or any(form.nullable for form in built))
    kinds, spots = model.kinds, layout(model.shapes)

    def columns(form: TemplateTerm | Term | None) -> Sequence[Sql]:
        if form is None:
            return [null(sql_type(kind, dialect)) for kind in kinds]
        if isinstance(form, TemplateTerm) and form.numbers:
            first, own = form.columns[0], dict(zip(layout(form.shapes), form.columns[1:], strict=True))
        else:
            if isinstance(form, TemplateTerm):
                shape = shapes[form.shapes[0].skeleton]
                given: Sequence[Sql] = in_shape(form, shape, dialect)
            else:
                shape = terms[form]
                given = constants_of(form, shape, dialect)
            if not model.numbers:
                return given
            first, own = _where_bound(form, str(number(shape))), dict(zip(places(shape), given, strict=True))
        fillers = {spot: _where_bound(form, constant(spot[0], filler(spot[0]), dialect)) for spot in spots}
        return [first, *(fillers | own).values()]

    # PostgreSQL pushes conditions into the branches of a union only if their types are the very same.
    return [
        replace(model, columns=tuple(as_text(c) if k in TEXTS else c for c, k in zip(columns(f), kinds, strict=True)))
        for f in forms
    ]


def mixed(shapes: Sequence[TermShape], number: Numbering) -> TemplateTerm | None:
    """Build a form, still without columns, for shapes of different skeletons. Return None if two may overlap."""
    if any(itertools.starmap(may_overlap, itertools.combinations(shapes, 2))):
        return None
    return TemplateTerm(tuple(shapes), (), False, tuple(map(number, shapes)) if len(shapes) > 1 else ())


def placed(
    terms: Iterable[Term], shapes: Sequence[TermShape], dialect: Dialect
) -> Mapping[Term, tuple[TermShape, tuple[str, ...]]]:
    """Split each term into cells of the first shape that produces it, or else of a shape that enumerates it."""
    found = {}
    others: dict[tuple[TermType, str], dict[Term, str]] = {}
    starts = [(shape, shape.parts[0] if shape.type is TermType.IRI else "") for shape in shapes]
    for term in terms:
        type_, text, tag = encode_term(term)
        for shape, start in starts:
            near = shape.tag == tag and (isinstance(start, Raw) or text.startswith(start))
            if near and (cells := cells_of(term, shape, dialect)) is not None:
                found[term] = shape, cells
                break
        else:
            others.setdefault((type_, tag), {})[term] = text
    for (type_, tag), texts in others.items():
        shape = listed(type_, tag, texts.values())
        found.update({term: (shape, (text,)) for term, text in texts.items()})
    return found


def _common_shapes(shapes: Iterable[TermShape]) -> dict[TermShape, TermShape] | None:
    """Unify the shapes of each skeleton, and return them by skeleton, or None if some cannot be unified."""
    result: dict[TermShape, TermShape] = {}
    for shape in dict.fromkeys(shapes):
        wider = common(result.get(shape.skeleton, shape), shape)
        if wider is None:
            return None
        result[shape.skeleton] = wider
    return result


def _where_bound(form: TemplateTerm | Term, sql: Sql) -> Sql:
    return (
        when(fill("{} IS NOT NULL", form.columns[0]), sql) if isinstance(form, TemplateTerm) and form.nullable else sql
    )
