"""Objects as files in a folder."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from marketcore.errors import StoreError


class Folder:
    def __init__(self, root: Path) -> None:
        self._root = root.absolute()
        self.location = str(root)

    def create(self, key: str, data: bytes) -> bool:
        path, draft = self._root / key, self._root / "drafts" / uuid.uuid4().hex
        with self._reporting("write to"):
            _make_folder(draft.parent)
            _make_folder(path.parent)
            try:
                with draft.open("xb") as file:
                    file.write(data)
                    file.flush()
                    os.fsync(file.fileno())
                os.link(draft, path)  # atomic, and unlike a rename it never replaces
            except FileExistsError:
                return False
            finally:
                draft.unlink(missing_ok=True)
            _sync(path.parent)
        return True

    def read(self, key: str) -> bytes | None:
        with self._reporting("read"):
            try:
                with open(f"{self._root}/{key}", "rb", buffering=0) as file:  # noqa: PTH123, as a Path is slow
                    return file.read()
            except FileNotFoundError:
                return None

    def keys(self, folder: str) -> list[str]:
        with self._reporting("read"):
            return sorted(self._walk(folder))

    def _walk(self, folder: str) -> Iterator[str]:
        try:
            entries = list(os.scandir(f"{self._root}/{folder}"))
        except FileNotFoundError:
            return
        for entry in entries:
            key = f"{folder}/{entry.name}".removeprefix("/")
            yield from self._walk(key) if entry.is_dir() else [key]

    @contextmanager
    def _reporting(self, action: str) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise StoreError(f"Cannot {action} the store {self.location}: {error.strerror}.") from error


def _make_folder(path: Path) -> None:
    if not path.is_dir():
        _make_folder(path.parent)
        path.mkdir(exist_ok=True)
        _sync(path.parent)


def _sync(folder: Path) -> None:
    """Put a folder's entries on disk, so that a power cut cannot leave a manifest without its tables."""
    if os.name == "posix":
        handle = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(handle)
        finally:
            os.close(handle)
