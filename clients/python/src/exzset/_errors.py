"""What the library raises, beside TypeError and ValueError for a wrong argument."""

from redis import RedisError


class ModuleMissingError(RedisError):
    """The server has no exzset module, or one that is too old for this library."""


class OrderMismatchError(RedisError):
    """The key was made with another order than the board was given."""


class NotReplicatedError(RedisError):
    """Too few replicas confirmed in time. The jobs are on the primary; add them again by `ids`."""

    def __init__(self, message: str, ids: tuple[str, ...] = ()) -> None:
        super().__init__(message)
        self.ids = ids
