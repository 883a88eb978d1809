"""Importing pyspark without its side effects."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def quiet_import() -> Iterator[None]:
    """Keep pyspark from warning about pandas, and from exiting when it takes a program with no file for a doctest."""
    main = vars(sys.modules["__main__"])
    nameless = "__file__" not in main
    main.setdefault("__file__", None)
    try:
        with warnings.catch_warnings(action="ignore", category=FutureWarning):
            yield
    finally:
        if nameless:
            del main["__file__"]
