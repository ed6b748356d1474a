"""The store's layout, the same over a folder and a bucket. See docs/store.md."""

import hashlib
import json
import os
import re
import zipfile
from collections.abc import Iterable
from contextlib import suppress
from datetime import date
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd
from pydantic import BaseModel, ConfigDict, ValidationError

from marketcore.domain.case import STAGES, DayInputs, Stage, input_names
from marketcore.domain.schema import Tables, schema
from marketcore.domain.settings import Settings
from marketcore.errors import StoreError, UsageError
from marketcore.store.archive import Archive
from marketcore.store.contents import readable_results
from marketcore.store.digest import json_digest
from marketcore.store.folder import Folder
from marketcore.store.manifest import STORE_FORMAT, Basis, Failure, Manifest, StoredTable
from marketcore.store.objects import Objects
from marketcore.store.parquet import unpack

DEFAULT_LOCATION = "marketcore-store"
_MARKER = "store.json"
_MANIFEST_KEY = re.compile(rf"manifests/[^/]+/(\d{{4}}-\d\d-\d\d)/({'|'.join(STAGES)})/(\d+)\.json")
_Record = TypeVar("_Record", bound=BaseModel)


class Record(BaseModel):
    """Anything that is kept as JSON beside the manifests."""

    model_config = ConfigDict(frozen=True)

    format: int = STORE_FORMAT


def open_store(location: str | os.PathLike[str] | None = None) -> "Store":
    """A folder, `s3://bucket/prefix` or an exported day. Opening and reading create nothing."""
    text = os.fspath(location or os.environ.get("MARKETCORE_STORE") or DEFAULT_LOCATION)
    if text.lower().startswith("s3://"):
        from marketcore.store.bucket import Bucket

        return Store(Bucket(text))
    if re.match(r"\w{2,}:/", text):
        raise UsageError(f"The store {text} is neither a folder nor s3://bucket/prefix.")
    folder = Path(text).expanduser()
    if os.path.isfile(folder):  # noqa: PTH113, as Path.is_file raises where it may not look
        if zipfile.is_zipfile(folder):
            return Store(Archive(folder))
        raise UsageError(f"The store {text} is a file, not a folder.")
    return Store(Folder(folder))


class Store:
    def __init__(self, objects: Objects) -> None:
        self.objects = objects
        self.location = objects.location
        if (marker := objects.read(_MARKER)) is not None:
            self._check_format(_MARKER, self._parse(_MARKER, marker))

    def markets(self) -> list[str]:
        keys = [key for key in self.objects.keys("markets") if re.fullmatch(r"markets/[\w-]+\.json", key)]
        return sorted(str(self._parse(key, self._read(key)).get("name")) for key in keys)

    def revisions(self, market: str, day: date | None = None) -> dict[tuple[date, Stage], int]:
        """The latest revision of each published stage, from one listing."""
        latest: dict[tuple[date, Stage], int] = {}
        for key in self.objects.keys(f"manifests/{_market_key(market)}" + (f"/{day}" if day else "")):
            if found := _MANIFEST_KEY.fullmatch(key):
                which = date.fromisoformat(found[1]), next(stage for stage in STAGES if stage == found[2])
                latest[which] = max(latest.get(which, 0), int(found[3]))
        return latest

    def manifest(
        self, market: str, day: date, stage: Stage, revision: int, kind: type[Manifest] = Manifest
    ) -> Manifest:
        key = _manifest_key(market, day, stage, revision)
        manifest = self.read_record(key, kind)
        basis = manifest.basis
        if (basis.market, basis.day, basis.stage, manifest.revision) != (market, day, stage, revision):
            raise self._damage(key, "belongs elsewhere")
        return manifest

    def latest(self, market: str, day: date) -> dict[Stage, Manifest]:
        """The latest revision of each stage that the day has, in the stages' order."""
        found = self.revisions(market, day)
        return {s: self.manifest(market, day, s, found[day, s]) for s in STAGES if (day, s) in found}

    def failures(self, market: str, day: date) -> list[Failure]:
        """The day's failed attempts, oldest first."""
        keys = self.objects.keys(f"failures/{_market_key(market)}/{day}")
        found = [self.read_record(key, Failure) for key in keys if key.endswith(".json")]
        return sorted(found, key=lambda failure: failure.finished_at)

    def file(self, sha256: str) -> bytes:
        data = self._read(_file_key(sha256))
        if hashlib.sha256(data).hexdigest() != sha256:
            raise self._damage(_file_key(sha256), "does not match its hash")
        return data

    def table(self, name: str, *entries: StoredTable | None) -> pd.DataFrame:
        """The entries' rows, end to end. With none: the empty table."""
        shape, given = schema(name), [entry for entry in entries if entry]
        if not given:
            return shape.frame()
        files = [self.file(entry.file) for entry in given]
        if all(entry.version == shape.version for entry in given):
            table = unpack(name, *files) if any(entry.rows for entry in given) else shape.frame()
            if table is not None:
                return table
        raise StoreError(f"The table {name} in {self.location} is from another version of marketcore.")

    def results(self, manifest: Manifest) -> Tables:
        return {name: self.table(name, manifest.results.get(name)) for name in readable_results(manifest)}

    def inputs(self, basis: Basis) -> DayInputs:
        """The inputs just as the stage saw them."""
        tables = {name: self.table(name, basis.inputs.get(name)) for name in input_names(basis.stage)}
        return DayInputs(basis.day, Settings.stored(basis.settings), basis.look_ahead_h, tables)

    def prepare(self) -> None:
        """Make the store if it is missing, and prove that it takes writes and refuses to overwrite."""
        marker = json.dumps({"format": STORE_FORMAT}).encode()
        if self.objects.create(_MARKER, marker) and self.objects.create(_MARKER, marker):
            raise StoreError(f"The store {self.location} ignores If-None-Match, so results could be lost.")

    def publish(self, manifest: Manifest, files: Iterable[bytes]) -> bool:
        """False if another writer has taken this revision."""
        basis = manifest.basis
        key = _manifest_key(basis.market, basis.day, basis.stage, manifest.revision)
        return self.write_record(key, basis.market, manifest, files)

    def keep_failure(self, failure: Failure, files: Iterable[bytes]) -> str:
        """Returns where the record is."""
        basis = failure.basis
        name = f"{failure.finished_at:%Y%m%dT%H%M%S}-{json_digest(failure.model_dump(mode='json'))[:12]}"
        key = f"failures/{_market_key(basis.market)}/{basis.day}/{basis.stage}/{name}.json"
        self.write_record(key, basis.market, failure, files)
        return f"{self.location}/{key}"

    def write_record(self, key: str, market: str, record: BaseModel, files: Iterable[bytes]) -> bool:
        """A record and the tables that it names. False if the key is taken."""
        for data in files:
            self._put(_file_key(hashlib.sha256(data).hexdigest()), data)
        self._put(f"markets/{_market_key(market)}.json", json.dumps({"name": market}).encode())
        # Written last: until it is there, nothing refers to the files.
        body = json.dumps(record.model_dump(mode="json"), indent=1).encode().removesuffix(b"\n}")
        return self.objects.create(key, body + _seal(body))

    def _put(self, key: str, data: bytes) -> None:
        """For a key that fixes its own content."""
        present = self.objects.read(key)
        if present is None:
            self.objects.create(key, data)
        elif present != data:
            raise self._damage(key, "does not match its hash")

    def _read(self, key: str) -> bytes:
        if (data := self.objects.read(key)) is None:
            raise self._damage(key, "is missing")
        return data

    def read_record(self, key: str, kind: type[_Record]) -> _Record:
        data = self._read(key)
        body = data[: -len(_seal(b""))]
        sealed = data == body + _seal(body)
        with suppress(ValidationError):
            if sealed and vars(record := kind.model_validate_json(data))["format"] == STORE_FORMAT:
                return record
        self._check_format(key, self._parse(key, data))
        raise self._damage(key, f"is not a {kind.__name__.lower()}" if sealed else "does not match its hash")

    def _parse(self, key: str, data: bytes) -> dict[str, Any]:
        try:
            return dict(json.loads(data))
        except (ValueError, TypeError) as error:
            raise self._damage(key, "is not a JSON object") from error

    def _check_format(self, key: str, fields: dict[str, Any]) -> None:
        if fields.get("format") != STORE_FORMAT:
            raise StoreError(
                f"{self.location}/{key} has format {fields.get('format')!r}, "
                f"and this version of marketcore reads format {STORE_FORMAT}."
            )

    def _damage(self, key: str, cause: str) -> StoreError:
        return StoreError(f"The store {self.location} is damaged: {key} {cause}.")


def _seal(body: bytes) -> bytes:
    """A record's last field, which hashes all the bytes before it."""
    return f',\n "hash": "{hashlib.sha256(body).hexdigest()}"\n}}'.encode()


@cache
def _market_key(name: str) -> str:
    """Safe for any name, even where paths are short or blind to case. The hash keeps like names apart."""
    readable = "-".join(re.findall(r"[a-z0-9]+", name.lower()))[:40] or "market"
    return f"{readable}-{json_digest(name)[:12]}"


def _manifest_key(market: str, day: date, stage: Stage, revision: int) -> str:
    return f"manifests/{_market_key(market)}/{day}/{stage}/{revision:04}.json"


def _file_key(sha256: str) -> str:
    return f"tables/{sha256[:2]}/{sha256}.parquet"
