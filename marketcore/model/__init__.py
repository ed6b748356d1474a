"""One optimisation model for every stage, and its solver."""

from marketcore.domain.imports import deferring

# On meeting SciPy, Pyomo imports these too. They take over a second, and no model needs them.
with deferring("scipy.integrate", "scipy.spatial", "scipy.stats"):
    import pyomo.common.dependencies  # noqa: F401
    import scipy  # noqa: F401
