"""Objects in an S3 bucket, through the minio client."""

import base64
import hashlib
import io
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta
from urllib.parse import urlsplit

import urllib3
from minio import Minio
from minio.error import MinioException, S3Error
from minio.helpers import check_bucket_name

from marketcore.errors import StoreError, UsageError

_VARIABLES = ("AWS_ENDPOINT_URL", "AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY")
_ABSENT = ("NoSuchKey", "NoSuchBucket")
_TIMEOUT = urllib3.Timeout(connect=2, read=4)
# Every request here can safely be sent twice. The client's own default would wait for 25 minutes.
_RETRIES = urllib3.Retry(
    total=2, read=1, redirect=False, backoff_factor=0.2, status_forcelist=(500, 502, 503, 504),
    raise_on_status=False, respect_retry_after_header=False,
)  # fmt: skip


class Bucket:
    def __init__(self, location: str) -> None:
        self.location = location.rstrip("/")
        self._bucket, *folders = self.location.partition("://")[2].split("/")
        if {"", ".", ".."} & set(folders):
            raise UsageError(f"The store {location} has an empty, '.' or '..' part in its prefix.")
        self._prefix = "".join(f"{folder}/" for folder in folders)
        if missing := [name for name in _VARIABLES if not os.environ.get(name)]:
            raise UsageError(f"The store {location} needs {', '.join(missing)} in the environment.")
        url, access_key, secret_key = (os.environ[name] for name in _VARIABLES)
        self._http = urllib3.PoolManager(timeout=_TIMEOUT, retries=_RETRIES, maxsize=8)
        try:
            check_bucket_name(self._bucket, strict=True)
            endpoint = urlsplit(url)
            if endpoint.scheme not in ("http", "https") or endpoint.path.strip("/"):
                raise ValueError("AWS_ENDPOINT_URL must be http://HOST:PORT or https://HOST")
            self._client = Minio(
                endpoint.netloc,
                access_key=access_key,
                secret_key=secret_key,
                session_token=os.environ.get("AWS_SESSION_TOKEN"),
                secure=endpoint.scheme == "https",
                region=os.environ.get("AWS_REGION"),
                http_client=self._http,
            )
        except ValueError as error:
            raise UsageError(f"Cannot use the store {location}: {error}.") from None
        self._server = endpoint.netloc
        self._bucket_exists = False

    def create(self, key: str, data: bytes) -> bool:
        headers = {
            "If-None-Match": "*",
            "Content-Length": str(len(data)),
            "Content-MD5": base64.b64encode(hashlib.md5(data, usedforsecurity=False).digest()).decode(),
        }
        with self._reporting():
            self._make_bucket()
            # The client's put_object cannot send If-None-Match, and would overwrite.
            url = self._client.presigned_put_object(self._bucket, self._prefix + key, timedelta(minutes=15))
            reply = self._http.request("PUT", url, body=io.BytesIO(data), headers=headers, redirect=False)
        if reply.status not in (200, 412):
            code = re.search(rb"<Code>(\w+)</Code>", reply.data)
            raise self._refusal(code[1].decode() if code else f"HTTP {reply.status}")
        return reply.status == 200

    def read(self, key: str) -> bytes | None:
        with self._reporting(passing=_ABSENT):
            reply = self._client.get_object(self._bucket, self._prefix + key)
            try:
                return reply.read()
            finally:
                reply.release_conn()
        return None

    def keys(self, folder: str) -> list[str]:
        with self._reporting(passing=_ABSENT):
            prefix = self._prefix + (f"{folder}/" if folder else "")
            found = self._client.list_objects(self._bucket, prefix, recursive=True)
            return sorted(str(item.object_name).removeprefix(self._prefix) for item in found)
        return []

    def _make_bucket(self) -> None:
        if not self._bucket_exists and not self._client.bucket_exists(self._bucket):
            with self._reporting(passing=("BucketAlreadyOwnedByYou",)):
                self._client.make_bucket(self._bucket)
        self._bucket_exists = True

    def _refusal(self, code: str | None) -> StoreError:
        keys_at_fault = code in ("InvalidAccessKeyId", "SignatureDoesNotMatch", "AccessDenied")
        hint = " Check AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY." if keys_at_fault else ""
        return StoreError(f"The store {self.location} at {self._server} refused a request: {code}.{hint}")

    @contextmanager
    def _reporting(self, passing: tuple[str, ...] = ()) -> Iterator[None]:
        # The causes are dropped because they can hold a signed URL.
        try:
            yield
        except S3Error as error:
            if error.code not in passing:
                raise self._refusal(error.code) from None
        except (MinioException, SyntaxError):  # the second is a reply that is not XML
            raise StoreError(f"The server at {self._server} does not answer as an S3 store.") from None
        except urllib3.exceptions.HTTPError as error:
            reason = getattr(error, "reason", None) or error
            cause = getattr(reason.__cause__, "strerror", None) or type(reason).__name__
            raise StoreError(f"Cannot reach the store {self.location} at {self._server}: {cause}.") from None
