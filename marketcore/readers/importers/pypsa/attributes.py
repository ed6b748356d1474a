"""What to say of the attributes that no conversion reads. One that is not here is named whatever it holds."""

import re
from math import inf, nan

# Results, and figures that PyPSA works out from others.
RESULTS = re.compile(
    r"[pq]\d*|e|mu(_.+)?|.+_opt|[rxgb]_pu(_eff)?|v_mag_pu|v_ang|v_nom|marginal_price|status"
    r"|start_up|shut_down|maintenance(_start)?|p_dispatch|p_store|state_of_charge|spill"
    r"|sub_network|generator|n_mod"
)

# Labels, and data for power flow, investment or emissions: the optimum of a given fleet is the same without.
IDLE = re.compile(
    r"type|carrier|control|[xybg]|unit|location|length|terrain_factor|weight|q_set|v_mag_pu_.+|v_ang_min"
    r"|model|tap_side|tap_position|num_parallel|efficiency|build_year|lifetime|(capital|overnight|fom)_cost"
    r"|discount_rate|[pse]_nom_(min|max|set)|maintenance_.+|cyclic_delay\d*|.+_per_period"
)

# These change PyPSA's optimum wherever they are not at this default.
DEFAULTS: dict[str, float] = {
    "sign": 1,
    "e_sum_min": -inf,
    "up_time_before": 1,
    **dict.fromkeys(("marginal_cost", "marginal_cost_quadratic", "marginal_cost_storage", "spill_cost"), 0),
    **dict.fromkeys(("stand_by_cost", "start_up_cost", "shut_down_cost", "standing_loss", "delay"), 0),
    **dict.fromkeys(("min_up_time", "min_down_time", "down_time_before"), 0),
    **dict.fromkeys(("phase_shift_min", "phase_shift_max", "p_nom_mod", "s_nom_mod", "e_nom_mod"), 0),
    **dict.fromkeys(
        ("p_set", "p_init", "p_dispatch_set", "p_store_set", "state_of_charge_set", "e_set"), nan
    ),
    **{f"ramp_limit_{kind}": nan for kind in ("up", "down", "start_up", "shut_down")},
}
