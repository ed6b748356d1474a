"""All that the store asks of a folder or a bucket."""

from typing import Protocol


class Objects(Protocol):
    """Bytes under keys such as `a/b/c.json`. Nothing is ever changed or removed. Failures are StoreErrors."""

    @property
    def location(self) -> str: ...

    def create(self, key: str, data: bytes) -> bool:
        """Write all of `data` or none of it. False if the key is taken: of two writers, one wins."""

    def read(self, key: str) -> bytes | None:
        """None if there is no such key."""

    def keys(self, folder: str) -> list[str]:
        """Every key below `folder`, at any depth, sorted. The folder "" holds them all."""
