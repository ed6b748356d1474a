"""What a gate found."""

from dataclasses import dataclass

from marketcore.errors import Fault


@dataclass(frozen=True)
class GateOutcome:
    """One named check, such as `schema:prices` or `ramps`. It passed if it has no faults."""

    name: str
    faults: tuple[Fault, ...] = ()
