"""Every error that the package raises. Only `Error` is public; the CLI and the server use the rest to pick a status."""


class Error(Exception):
    """A refusal or a failure, with a message that names its cause."""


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
