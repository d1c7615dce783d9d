"""The two experiments of Kohonen and Corander (arXiv:1310.1034), on freshly simulated data.

Usage: python examples/paper.py FOLDER
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from exactcheck.models import Model, simulate
from exactcheck.oracle import exact_posterior

PRIORS = ("uniform-k", "uniform-partitions", "dp:theta=1")
EXPERIMENTS = {
    "normal": ("normal-gamma:alpha=1,beta=1,mu=0,tau=1", 2, np.repeat(range(3), 6)),
    "binary": ("beta-bernoulli:alpha=1,beta=1", 30, np.repeat(range(5), 4)),
}


def draw(data, truth, posteriors):
    figure = Figure(figsize=(15, 4.4), layout="constrained")
    left, middle, right = figure.subplots(1, 3)
    if data.shape[1] == 2:
        for label in set(truth):
            left.scatter(*data[truth == label].T, marker="os^"[label])
    else:
        left.imshow(data, cmap="Greys")
        left.set(xlabel="feature", ylabel="item", yticks=range(0, len(data), 4))
    left.set_title("Data, by generating cluster")
    k = np.arange(1, len(data) + 1)
    for (prior, posterior), marker in zip(posteriors.items(), "os^", strict=True):
        middle.plot(k, posterior.p_k, marker=marker, label=prior)
    middle.set(title="p(k | y)", xlabel="k", xticks=k[::2])
    middle.legend(frameon=False)
    image = right.imshow(posteriors["uniform-k"].cooccurrence, cmap="Blues", vmin=0, vmax=1)
    ticks = np.flatnonzero(np.diff(truth, prepend=-1))
    right.set(title="Co-occurrence under uniform-k", xticks=ticks, yticks=ticks)
    figure.colorbar(image)
    return figure


def experiment(name, folder):
    likelihood, features, truth = EXPERIMENTS[name]
    table = simulate(len(truth), "dp", likelihood, features=features, labels=truth).model.table
    data = np.column_stack(list(table.columns.values()))
    posteriors = {prior: exact_posterior(Model(table, prior, likelihood)) for prior in PRIORS}
    np.savetxt(folder / f"{name}.csv", data, "%.17g", ",")
    draw(data, truth, posteriors).savefig(folder / f"{name}.png")
    k = np.arange(1, len(truth) + 1)
    print(f"\n{name}: {len(truth)} items in {truth.max() + 1} clusters")
    for prior, posterior in posteriors.items():
        print(
            f"{prior:>19}: mean k {posterior.p_k @ k:.2f}, likeliest k {posterior.p_k.argmax() + 1}"
            f", mode has k = {posterior.mode.k} and probability {posterior.mode.probability:.2g}"
        )
    print("  k  p(k | y) under each prior    best partition, and its probability under uniform-k")
    for size, best in posteriors["uniform-k"].best_by_k().items():
        p_k = "".join(f"{posterior.p_k[size - 1]:9.4f}" for posterior in posteriors.values())
        print(
            f"{size:3}{p_k}    {''.join(chr(65 + z) for z in best.labels)}  {best.probability:.2e}"
        )
    means = {prior: posterior.p_k @ k for prior, posterior in posteriors.items()}
    print("uniform-partitions gives the largest mean k:", max(means, key=means.get) == PRIORS[1])
    worst = max(posterior.mode.probability for posterior in posteriors.values())
    print(f"the mode holds at most {worst:.1%} of the posterior")


if __name__ == "__main__":
    output = Path(sys.argv[1] if len(sys.argv) > 1 else ".")
    output.mkdir(parents=True, exist_ok=True)
    for experiment_name in EXPERIMENTS:
        experiment(experiment_name, output)
