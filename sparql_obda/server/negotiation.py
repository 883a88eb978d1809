"""Choosing a format and a compression from the client's Accept headers, by section 12.5 of RFC 9110."""

from __future__ import annotations

import re
from dataclasses import dataclass
from functools import lru_cache

from sparql_obda.formats.results.answers import Kind
from sparql_obda.formats.results.formats import Format, formats_for
from sparql_obda.server.refusals import Refusal

_QUOTED = re.compile(r'"(?>[^"\\]|\\.)*+"?')
_WEIGHT = re.compile(r";\s*q\s*=\s*(\d+\.?\d*|\.\d+)")
# Far longer than any client sends. It also bounds the size of the cache's keys.
_HEADER_CHARACTERS = 8192


@dataclass(frozen=True, slots=True)
class Choice:
    format: str
    media_type: str

    @property
    def content_type(self) -> str:
        """The header's value. Only text types need a charset, and some clients compare the others exactly."""
        return f"{self.media_type}; charset=utf-8" if self.media_type.startswith("text/") else self.media_type


def offered(kind: Kind) -> tuple[Format, ...]:
    """Return the formats offered over HTTP: all but the terminal's table, which is not machine-readable."""
    return tuple(format_ for format_ in formats_for(kind) if format_.name != "table")


def negotiate(accept: str, kind: Kind) -> Choice:
    if len(accept) > _HEADER_CHARACTERS:
        raise Refusal(431, f"the Accept header is past the limit of {_HEADER_CHARACTERS:,} characters")
    choice = _best(accept, kind)  # type: ignore[arg-type]
    if choice is None:
        types = ", ".join(format_.media_type for format_ in offered(kind))
        raise Refusal(406, f"the Accept header allows none of the types that this answer can have: {types}")
    return choice


def takes_gzip(accept_encoding: str) -> bool:
    return _takes_gzip(accept_encoding[:_HEADER_CHARACTERS])


@lru_cache(maxsize=64)
def _takes_gzip(accept_encoding: str) -> bool:
    weights = _weights(accept_encoding)
    weight = weights.get("gzip", weights.get("*", 0))
    return weight > 0 and weight >= weights.get("identity", 0)


@lru_cache(maxsize=256)
def _best(accept: str, kind: Kind) -> Choice | None:
    """Rank by weight, then exact type before wildcard, registered type before alias, then the client's order."""
    weights = _weights(accept) or {"*/*": 1.0}
    order = list(weights)
    candidates = []
    for format_ in offered(kind):
        for media_type in format_.media_types:
            registered = media_type == format_.media_type
            # Java's own HTTP client sends a bare star.
            ranges = (media_type, media_type.partition("/")[0] + "/*", "*/*", "*") if registered else (media_type,)
            match = next((range_ for range_ in ranges if range_ in weights), None)
            if match is not None and weights[match] > 0:
                rank = (-weights[match], ranges.index(match), not registered, order.index(match))
                candidates.append((rank, Choice(format_.name, media_type)))
    return min(candidates, key=lambda candidate: candidate[0])[1] if candidates else None


def _weights(header: str) -> dict[str, float]:
    weights: dict[str, float] = {}
    for item in _QUOTED.sub("", header.lower()).split(","):
        if name := item.partition(";")[0].strip():
            weight = _WEIGHT.search(item)
            weights[name] = max(weights.get(name, 0), min(1.0, float(weight[1])) if weight else 1.0)
    return weights
