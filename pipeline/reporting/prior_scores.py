"""How much each motion prior gains over constant velocity, as plain data for the report."""

from typing import Any

import numpy as np

from ...stages.learn.priors.pool import SPAN_NAMES
from ...stages.learn.scene import Scene


def prior_log_ratios(scene: Scene) -> dict[str, Any] | None:
    """Return each prior's held-out log likelihood ratio and pool weight by span, or None if nothing was measured."""
    if not (pool := scene.pool) or not pool.log_ratios.any():
        return None
    weights = np.column_stack([pool.weights[1], np.ones(len(SPAN_NAMES))])
    rows = [
        (name, list(zip(log_ratios, shares)))
        for name, log_ratios, shares in zip([*pool.names, "auto"], pool.log_ratios[1].T, weights.T)
    ]
    return {"spans": SPAN_NAMES, "rows": rows}
