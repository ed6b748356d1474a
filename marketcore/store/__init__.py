"""Stored results: content-addressed tables and the manifests that name them, in a folder or a bucket."""

from marketcore.store.store import Store, open_store

__all__ = ["Store", "open_store"]
