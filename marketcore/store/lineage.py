"""Whether a stored result still stands, judged from manifests alone."""

from collections.abc import Mapping
from typing import Any

from marketcore.domain.case import Stage
from marketcore.domain.settings import Settings
from marketcore.store.carried import OTHER_BALANCES, carries_other_balances
from marketcore.store.manifest import Basis, Manifest

Day = Mapping[Stage, Manifest]  # the latest revision of each of a day's stages

# A manifest spells every default out. These have changed since, from the first value to the second.
_CHANGED_DEFAULTS = {
    "penalties.surplus": (1000, None),
    "penalties.line": (5000, None),
    "network.contingencies": ("none", "listed"),
}


def changes(stored: Basis, wanted: Basis) -> list[str]:
    """What differs, in words. A stage is done when nothing does."""
    # Validating gives a setting that is newer than the manifest its default.
    before = _flat(Settings.model_validate(stored.settings).model_dump(mode="json"))
    after = _flat(wanted.settings)
    if "cap_reserves" not in stored.settings.get("penalties", {}):  # written before the defaults changed
        for name, (old, new) in _CHANGED_DEFAULTS.items():
            if (before[name], after.get(name)) == (old, new):
                before[name] = new
    found = [f"the setting {name}" for name in _differing(before, after)]
    before, after = ({name: t.digest for name, t in basis.inputs.items()} for basis in (stored, wanted))
    found += [f"the input {name}" for name in _differing(before, after)]
    if stored.look_ahead_h != wanted.look_ahead_h:
        found.append("the look-ahead")
    if _start(stored) != _start(wanted):
        found.append("the starting state")
    before, after = ({str(p.stage): p.digest for p in basis.parents} for basis in (stored, wanted))
    return found + [f"the {stage} result" for stage in _differing(before, after)]


def why_stale(manifest: Manifest, day: Day, day_before: Day) -> str | None:
    """None unless something that the result was built on has been replaced.

    Only the state crosses midnight, and not at a seam. With an empty `day_before`, only the day's own stages
    are looked at.
    """
    start = manifest.basis.start
    before = day_before.get(start.after.stage) if start and start.after and start.mode == "follow" else None
    if (
        start
        and before
        and manifest.basis.stage != "settlement"
        and before.results["final_state"].digest != start.state.digest
    ):
        return f"{before.basis.stage} of {before.basis.day} now ends in another state"
    for link in manifest.basis.parents:
        parent = day.get(link.stage)
        if parent is None or parent.digest != link.digest:
            return f"revision {link.revision} of {link.stage} has been replaced"
        if reason := why_stale(parent, day, day_before):
            return reason
    if manifest.basis.stage == "settlement" and carries_other_balances(manifest, day, day_before):
        return OTHER_BALANCES
    return None


def is_settled(day: Day) -> bool:
    """A day that is half cleared again is not settled, so that an interrupted redo can go on."""
    return "settlement" in day and why_stale(day["settlement"], day, {}) is None


def _start(basis: Basis) -> tuple[bool, str] | None:
    return (basis.start.mode == "follow", basis.start.state.digest) if basis.start else None


def _differing(before: Mapping[str, Any], after: Mapping[str, Any]) -> list[str]:
    return sorted(name for name in {*before, *after} if before.get(name) != after.get(name))


def _flat(settings: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for name, value in settings.items():
        flat |= _flat(value, f"{prefix}{name}.") if isinstance(value, dict) else {prefix + name: value}
    return flat
