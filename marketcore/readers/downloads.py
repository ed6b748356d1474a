"""A folder of files as they were downloaded, zipped or not."""

import lzma
import shutil
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory

from marketcore.readers import limits
from marketcore.readers.findings import Findings


def downloads(folder: Path, findings: Findings) -> Iterator[tuple[str, Path]]:
    """Each file's place, as in `meter/june.zip/`, and path. One from an archive lasts until the next."""
    for path in sorted(folder.rglob("*")):
        name = path.relative_to(folder.parent).as_posix()
        if _is_hidden(name) or path.is_dir():
            continue
        if path.suffix.lower() == ".zip":
            yield from _unzipped(name, path, findings)
        else:
            yield name.removesuffix(path.name), path


def _is_hidden(name: str) -> bool:
    return any(part.startswith((".", "~", "__MACOSX")) for part in PurePosixPath(name).parts)


def _unzipped(name: str, path: Path, findings: Findings) -> Iterator[tuple[str, Path]]:
    try:
        with zipfile.ZipFile(path) as archive, TemporaryDirectory() as scratch:
            for member in sorted(archive.infolist(), key=lambda member: member.filename):
                if member.filename.endswith("/") or _is_hidden(member.filename):
                    continue
                source = f"{name}/{member.filename}"
                if not limits.within(member.file_size, limits.TABLE_BYTES, "bytes", source, findings):
                    continue
                copy = Path(scratch) / PurePosixPath(source).name
                with archive.open(member) as packed, copy.open("wb") as unpacked:
                    shutil.copyfileobj(packed, unpacked)
                yield f"{PurePosixPath(source).parent}/", copy
                copy.unlink()
    except (
        OSError,
        EOFError,
        ValueError,
        RuntimeError,
        zipfile.BadZipFile,
        zlib.error,
        lzma.LZMAError,
    ) as error:
        findings.fault(name, f"cannot be unzipped: {error}")
