import hashlib
import struct
from decimal import Decimal

import pandas as pd
import pytest

from marketcore.domain.schema import input_schemas, result_schemas, schema
from marketcore.store.digest import table_digest
from marketcore.store.parquet import from_parquet, pack

VALUES = {
    "text": ["007", "7"],
    "number": [0.1 + 0.2, 0.3],
    "integer": [3, 4],
    "flag": [0, 1],
    "time": ["2026-11-01T05:00Z", "2026-11-01T06:00Z"],
    "money": [Decimal("9007199254740993.01"), Decimal("9007199254740993.02")],
}


def digest(name, /, **columns):
    return table_digest(schema(name), schema(name).frame(columns))


def test_the_digest_is_the_one_that_the_docs_define():
    def sha(data):
        return hashlib.sha256(data).hexdigest()

    times = sha(struct.pack("<q", 86_400_000_000))
    names = sha(f'[["a"],"{sha(struct.pack("<q", 0))}"]'.encode())
    columns = f'"interval_start":"{times}","mw":"{sha(struct.pack("<d", 1.5))}","resource":"{names}'
    expected = sha(('{"columns":{' + columns + '"},"rows":1,"version":1}').encode())
    assert digest("forecast", interval_start=["1970-01-02T00:00Z"], resource=["a"], mw=[1.5]) == expected


@pytest.mark.parametrize("name", [*input_schemas(), *result_schemas()])
def test_every_table_survives_parquet_and_every_cell_counts(name):
    shape = schema(name)
    columns = {
        c.name: [*VALUES[c.type], None if c.nullable else VALUES[c.type][0]] for c in shape.columns.values()
    }
    table = shape.frame(columns)
    for kept in (table, shape.frame()):
        packed = pack(name, kept)
        back = shape.frame(from_parquet(packed.data))
        pd.testing.assert_frame_equal(back, kept, check_exact=True)
        assert table_digest(shape, back) == packed.entry.digest
    digests = {table_digest(shape, table)}
    for column, (first, second, third) in columns.items():
        digests.add(digest(name, **columns | {column: [second, first, third]}))
    assert len(digests) == len(columns) + 1


def test_equal_values_have_one_digest():
    plain = digest("initial_state", resource=["a", "b"], mw=[0.0, None])
    assert plain == digest("initial_state", resource=["a", "b"], mw=[-0.0, -float("nan")])
    assert plain != digest("initial_state", resource=["a", "b"], mw=[0.0, 0.0])
    assert digest("buses", bus=["ab", "c"]) != digest("buses", bus=["a", "bc"])
