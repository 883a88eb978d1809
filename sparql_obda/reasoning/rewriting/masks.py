"""Sets of small integers, represented as bit masks."""

from __future__ import annotations

from collections.abc import Iterable, Iterator


def mask_of(positions: Iterable[int]) -> int:
    mask = 0
    for position in positions:
        mask |= 1 << position
    return mask


def lowest(mask: int) -> int:
    return (mask & -mask).bit_length() - 1


def members(mask: int) -> Iterator[int]:
    while mask:
        yield lowest(mask)
        mask &= mask - 1


def flags(mask: int) -> Iterator[bool]:
    """Say of each position up to the highest member whether it is one. Unlike `members`, this suits long masks."""
    return map("1".__eq__, reversed(f"{mask:b}"))
