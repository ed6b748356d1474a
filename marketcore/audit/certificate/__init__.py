"""A certificate that a dispatch is optimal for its commitment.

With commitments fixed, clearing is a convex problem. A feasible dispatch is then optimal if at some prices
no resource could earn more within its own limits, and the operator could do no better either. The gates
show feasibility, and most of the operator's side. This shows the rest, at the stored duals.
"""

from marketcore.audit.certificate.horizons import Horizons
from marketcore.audit.certificate.operator import relief_prices, requirement_prices
from marketcore.audit.certificate.resources import best_responses
from marketcore.checks.evidence import Evidence
from marketcore.checks.faults import outcome
from marketcore.domain.gate import GateOutcome
from marketcore.version import VERSION


def certificate_outcomes(steps: list[Evidence], version: str = VERSION) -> list[GateOutcome]:
    """`version` is that of the marketcore that cleared the stage."""
    horizons = Horizons(steps, version)
    return [
        outcome("optimal_dispatch", best_responses(horizons)),
        outcome("relief_prices", relief_prices(horizons)),
        outcome("requirement_prices", requirement_prices(horizons)),
    ]
