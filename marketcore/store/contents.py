"""Which result tables a revision holds. That depends on the version that wrote it."""

from marketcore.domain.case import Stage
from marketcore.domain.schema import result_schemas
from marketcore.store.manifest import Manifest

_CLEARED_BY_0_1 = {
    "bridges",
    "commitment",
    "constraints",
    "costs",
    "dispatch",
    "fixings",
    "flows",
    "hub_prices",
    "initial_state",
    "mitigation",
    "pivotal_suppliers",
    "prices",
    "pricing_commitment",
    "pricing_dispatch",
    "pricing_flows",
    "pricing_reserves",
    "pricing_runs",
    "pricing_scarcity",
    "pricing_violations",
    "reserve_prices",
    "reserves",
    "restricted_constraints",
    "restricted_hub_prices",
    "restricted_prices",
    "restricted_reserve_prices",
    "scarcity",
    "solves",
    "violations",
}
_UPLIFT = {"uplift", "uplift_parts"}
_PLAN = {"plan", "plan_flows", "plan_violations", "ruc"}
_EX_POST = {"ex_post_constraints", "ex_post_hub_prices", "ex_post_prices"}

# What each earlier version published. A version that is not listed publishes what the schemas say.
_EARLIER: dict[str, dict[Stage, set[str]]] = {
    "0.1.0": {
        "day-ahead": _CLEARED_BY_0_1 | _UPLIFT,
        "reliability": _CLEARED_BY_0_1 | _UPLIFT | _PLAN | {"final_state"},
        "real-time": _CLEARED_BY_0_1 | {"final_state"},
        "settlement": _EX_POST | {"ftr_funding", "ledger", "statements"},
    },
}


def is_from_earlier_version(manifest: Manifest) -> bool:
    return manifest.version in _EARLIER


def due_results(manifest: Manifest) -> set[str]:
    """The tables that the manifest must name."""
    stage = manifest.basis.stage
    due = _EARLIER[manifest.version][stage] if is_from_earlier_version(manifest) else _published(stage)
    resettled = stage == "settlement" and manifest.revision > 1
    return due | {"differences"} if resettled else set(due)


def readable_results(manifest: Manifest) -> list[str]:
    """The tables that it names, and those that are newer than it, which read as empty."""
    newer = _published(manifest.basis.stage) - due_results(manifest) - set(manifest.results)
    return [*manifest.results, *sorted(newer)]


def _published(stage: Stage) -> set[str]:
    return {name for name, shape in result_schemas().items() if stage in shape.stages} - {"differences"}
