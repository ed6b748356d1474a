"""Running expectations in Great Expectations."""

import threading
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import pandas as pd

from marketcore.domain.imports import deferring

_LOCK = threading.Lock()  # a context is not thread-safe


@dataclass(frozen=True)
class Expectation:
    name: str
    columns: tuple[str, ...]
    arguments: tuple[tuple[str, Any], ...] = ()

    @property
    def keywords(self) -> dict[str, Any]:
        domain = {"column_list": list(self.columns)} if len(self.columns) > 1 else {"column": self.columns[0]}
        return domain | dict(self.arguments)


@cache
def library() -> Any:
    """It takes seconds, so not before a gate runs. Its charts and statistical tests are a third of that."""
    with deferring("altair", "scipy.stats"):
        import great_expectations

    return great_expectations


@cache
def _batch_definition() -> Any:
    gx = library()
    from great_expectations.data_context.types import base

    config = base.DataContextConfig(
        store_backend_defaults=base.InMemoryStoreBackendDefaults(),
        analytics_enabled=False,
        progress_bars=base.ProgressBarsConfig(globally=False),
    )
    source = gx.get_context(project_config=config, mode="ephemeral").data_sources.add_pandas("gates")
    return source.add_dataframe_asset("table").add_batch_definition_whole_dataframe("whole")


def failures(
    frame: pd.DataFrame, wanted: Sequence[Expectation], result_format: Any = "BOOLEAN_ONLY"
) -> dict[int, Any]:
    """The result of each that did not pass, by its place in `wanted`; None for one that gave no result."""
    with _LOCK:
        gx, batch = library(), _batch_definition().get_batch({"dataframe": frame})
        expectations = [
            getattr(gx.expectations, each.name)(**each.keywords, meta={"place": n})
            for n, each in enumerate(wanted)
        ]
        report = batch.validate(gx.ExpectationSuite("gate", expectations), result_format=result_format)
    results = {found.expectation_config.meta["place"]: found for found in report.results}
    return {n: results.get(n) for n in range(len(wanted)) if n not in results or not results[n].success}
