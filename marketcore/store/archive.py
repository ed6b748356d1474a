"""One exported day as a ZIP file, read in place. No member is extracted, so no name can lead anywhere."""

import json
import zipfile
import zlib
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from datetime import date
from pathlib import Path

from marketcore.errors import StoreError, UsageError

CONTENTS = "export.json"
_MOST_EXPANSION = 100  # Parquet is compressed already, so an honest archive comes nowhere near


def write_archive(path: Path, market: str, day: date, files: Iterable[tuple[str, bytes | None]]) -> None:
    """The same files give the same bytes. One that is None is left out."""
    contents = json.dumps({"market": market, "day": day.isoformat()}).encode()
    try:
        with path.open("xb") as file:
            try:
                with zipfile.ZipFile(file, "w") as archive:
                    archive.writestr(zipfile.ZipInfo(CONTENTS), contents)
                    for key, data in files:
                        if data is not None:
                            archive.writestr(zipfile.ZipInfo(key), data, zipfile.ZIP_DEFLATED)
            except BaseException:
                path.unlink()
                raise
    except OSError as error:
        raise UsageError(f"Cannot write {path}: {error.strerror}.") from None


class Archive:
    def __init__(self, path: Path) -> None:
        self.location = str(path)
        with self._reporting():
            self._zip = zipfile.ZipFile(path)
            members = [member for member in self._zip.infolist() if not member.filename.endswith("/")]
            self._members = {member.filename: member for member in members}
            if repeated := [name for name, n in Counter(m.filename for m in members).items() if n > 1]:
                raise ValueError(f"it holds {repeated[0]!r} twice")
            if any(m.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for m in members):
                raise ValueError("it is compressed by another method than deflate")
            if sum(member.file_size for member in members) > _MOST_EXPANSION * path.stat().st_size:
                raise ValueError(f"it would expand more than {_MOST_EXPANSION} times")
            if (data := self.read(CONTENTS)) is None:
                raise UsageError(f"{path} is no archive that `marketcore audit --export` wrote.")
            contents = json.loads(data)
            self.market, self.day = str(contents["market"]), date.fromisoformat(contents["day"])

    def create(self, key: str, data: bytes) -> bool:
        raise UsageError(f"The store {self.location} is an archive, which can only be read.")

    def read(self, key: str) -> bytes | None:
        if (member := self._members.get(key)) is None:
            return None
        with self._reporting(), self._zip.open(member) as file:
            return file.read(member.file_size)

    def keys(self, folder: str) -> list[str]:
        return sorted(key for key in self._members if not folder or key.startswith(f"{folder}/"))

    @contextmanager
    def _reporting(self) -> Iterator[None]:
        try:
            yield
        except (
            OSError,
            EOFError,
            RuntimeError,
            ValueError,
            KeyError,
            TypeError,
            zipfile.BadZipFile,
            zlib.error,
        ) as error:
            raise StoreError(f"Cannot read the archive {self.location}: {error}.") from None
