"""Every error that the package raises. Only `Error` is public; the CLI and the server use the rest to pick a status."""

import re

_CREDENTIALS = re.compile(r"(?i)(https?://)[^/?#\s<>\"]+@")


def masked(text: str) -> str:
    """Hide the user and password of each HTTP URL in a text."""
    return _CREDENTIALS.sub(r"\1***@", text) if "@" in text else text


class Error(Exception):
    """A refusal or a failure, with a message that names its cause, and shows no URL's credentials."""

    def __init__(self, *args: object) -> None:
        super().__init__(*(masked(arg) if isinstance(arg, str) else arg for arg in args))


class ArgumentError(Error, TypeError):
    """A value of the wrong type, given to the Python interface."""

    @classmethod
    def of(cls, name: str, expected: str, given: object) -> "ArgumentError":
        return cls(f"{name} must be {expected}, not {type(given).__name__}")


class QueryError(Error):
    """A query or update that is malformed, or that asks for something we refuse."""


class InputError(Error):
    """A file that cannot be read."""


class LimitError(Error):
    """A request past one of the documented limits."""


class TooLargeError(LimitError):
    """A request past a limit on its size in bytes."""


class StoreError(Error):
    """A store that cannot be opened or changed, or a statement that its database refused."""


class UnavailableError(StoreError):
    """A database that cannot be reached now, but may be later."""


class CancelledError(Error):
    """Work that was stopped because its time ran out or its client left."""


class RemoteError(Error):
    """Another server, which a query or an update names, failed to answer."""


class NotAllowedError(RemoteError):
    """A URL that this endpoint is not allowed to call."""


class PartialAnswerError(RemoteError):
    """Another server gave only a part of its answer, and the rest cannot be fetched."""
