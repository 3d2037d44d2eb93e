"""A diagnostic: it reads each analysis, and dalab averages what it returns."""

import numpy as np

import dalab


@dalab.diagnostic
def example(cycle: dalab.Cycle) -> dict[str, float]:
    """The size of the increments, and how often they help."""
    before, after, truth = cycle.prior.mean, cycle.posterior.mean, cycle.truth
    samples = {"increment": float(np.sqrt(np.mean((after - before) ** 2)))}
    if truth is not None:
        is_nearer = np.linalg.norm(after - truth) < np.linalg.norm(before - truth)
        samples["helped"] = float(is_nearer)
    return samples
