"""Changing a stored day as a forger would: with every hash, digest and link made to match."""

import shutil
from pathlib import Path

import pandas as pd

from marketcore.store import open_store
from marketcore.store.parquet import pack
from marketcore.store.store import _manifest_key


def copied(store, folder):
    return open_store(shutil.copytree(store.location, folder))


def rewrite(store, key, market, record, files=()):
    Path(store.location, key).unlink(missing_ok=True)
    assert store.write_record(key, market, record, files)


def forge(store, market, day, tables=(), manifests=None):
    """`tables` has (stage, table, edit), and `manifests` an edit by stage. Each edit returns the new one."""
    links = {}
    for stage, manifest in store.latest(market, day).items():
        inputs, results, edited = dict(manifest.basis.inputs), dict(manifest.results), {}
        for name, edit in ((name, edit) for where, name, edit in tables if where == stage):
            rows = edited[name] if name in edited else store.table(name, (inputs | results).get(name))
            edited[name] = edit(rows.copy())
        packed = {name: pack(name, rows) for name, rows in edited.items()}
        for name, table in packed.items():
            (results if name in results else inputs)[name] = table.entry
        parents = tuple(links[link.stage] for link in manifest.basis.parents)
        basis = manifest.basis.model_copy(update={"inputs": inputs, "parents": parents})
        manifest = manifest.model_copy(update={"basis": basis, "results": results})
        manifest = (manifests or {}).get(stage, lambda same: same)(manifest)
        key = _manifest_key(market, day, stage, manifest.revision)
        rewrite(store, key, market, manifest, [table.data for table in packed.values()])
        links[stage] = manifest.link


def chosen(rows, where):
    where = {"advisory": 0} | where if "advisory" in rows else where
    found = (rows[list(where)] == pd.Series(where)).all(axis=1) if where else pd.Series(True, rows.index)
    assert found.any(), where
    return found


def change(where, **columns):
    """Adds a number to the chosen rows, and puts anything else in their place."""

    def edit(rows):
        own = chosen(rows, where)
        for column, value in columns.items():
            rows.loc[own, column] = value if isinstance(value, str) else rows.loc[own, column] + value
        return rows

    return edit


def drop(where):
    return lambda rows: rows[~chosen(rows, where)]


def with_basis(**fields):
    return lambda manifest: manifest.model_copy(update={"basis": manifest.basis.model_copy(update=fields)})
