"""Names the data that keeps a power flow from converging. pandapower's errors name none."""

from typing import Any

import numpy as np
import pandas as pd

from dss_switchopt.plumbing.errors import some

# What the power flow needs, beyond what the reader has checked.
_NEEDED = {
    "line": ("r_ohm_per_km", "x_ohm_per_km", "c_nf_per_km", "g_us_per_km"),
    "trafo": ("sn_mva", "vk_percent", "vkr_percent", "pfe_kw", "i0_percent", "shift_degree"),
    "load": ("q_mvar", *(f"const_{kind}_percent" for kind in ("z_p", "i_p", "z_q", "i_q"))),
    "sgen": ("q_mvar",),
    "storage": ("q_mvar",),
    "shunt": ("p_mw", "q_mvar", "step"),
    "gen": ("vm_pu",),
    "ext_grid": ("vm_pu", "va_degree"),
}


def bad_data(grid: Any) -> str | None:
    """Return what is wrong with the rows in service, and the remedy, if that can be seen."""
    in_service = {
        name: frame[frame.in_service.astype(bool)] if "in_service" in frame else frame
        for name, frame in ((name, grid.get(name, pd.DataFrame())) for name in _NEEDED)
    }
    lines = in_service["line"]
    if short := [f"line.{row}" for row, km in lines.get("length_km", {}).items() if km == 0]:
        return f"Lines of no length cannot be solved: {some(short)}. Use bus-bus switches."
    for name, frame in in_service.items():
        for column in frame.columns.intersection(_NEEDED[name]):
            values = pd.to_numeric(frame[column], errors="coerce").to_numpy(float, na_value=np.nan)
            if empty := [f"{name}.{row}" for row in frame.index[~np.isfinite(values)]]:
                return f"There is no number for {column} in {some(empty)}. Give each a value."
    return None
