"""How the number of features and the hyperparameters change the power to find clusters.

Twelve items in three clusters of four have binary features with rates from Beta(a, a). The
posterior is exact, so what is missed is missed by the data and the model, not by a sampler.
"""

import numpy as np

from exactcheck.models import Model, simulate
from exactcheck.oracle import exact_posterior

TRUTH = np.repeat(range(3), 4)
FEATURES = (5, 10, 20, 40, 80)
GENERATING_AND_ASSUMED = ((0.3, 0.3), (1, 1), (3, 3), (1, 0.1), (1, 5))


def power(features, generating, assumed, data_sets=40):
    """The mean posterior probability of k = 3, and how often Binder's estimate is the truth."""
    results = []
    for seed in range(data_sets):
        source, model = (f"beta-bernoulli:alpha={a},beta={a}" for a in (generating, assumed))
        table = simulate(12, "dp", source, features=features, labels=TRUTH, seed=seed).model.table
        posterior = exact_posterior(Model(table, "dp:theta=1", model))
        results.append((posterior.p_k[2], (posterior.binder().labels == TRUTH).all()))
    return np.mean(results, axis=0)


if __name__ == "__main__":
    print("| true a | assumed a |", " | ".join(f"{count} features" for count in FEATURES), "|")
    print("| --- " * (2 + len(FEATURES)) + "|")
    for pair in GENERATING_AND_ASSUMED:
        cells = ("{:.2f}, {:.0%}".format(*power(count, *pair)) for count in FEATURES)
        print("|", " | ".join([*map(str, pair), *cells]), "|")
