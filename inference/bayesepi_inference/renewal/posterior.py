"""Chains of `RenewalKernel`, run until they have converged."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from bayesepi_models.renewal import Reports, Settings

from ..sampling import Chains, run_chains
from .kernel import RenewalKernel


def sample(reports: Reports, settings: Settings, *, known: NDArray, today: int, **sampler: Any) -> Chains:
    """Rt must converge on the `known` days, and by the stricter rule on `today`."""
    return run_chains(
        RenewalKernel,
        reports,
        watch=lambda draws: [draws["log_rt"][..., np.flatnonzero(known)]],
        headline=lambda draws: [draws["log_rt"][..., today]],
        thinning=2,
        options={"settings": settings},
        **sampler,
    )
