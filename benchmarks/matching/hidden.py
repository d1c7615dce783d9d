"""Normal mixtures in Stan, with what a log density can hide: bounds, constraints and tails.

A third of the fits are saved as Turing and emcee save theirs, with no Jacobians.
"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import special, stats

DECLARATIONS = {
    "free": "vector[K] mu;",
    "ordered": "ordered[K] mu;",
    "bounded": "vector<lower=low, upper=high>[K] mu;",
    "positive": "positive_ordered[K] mu;",
    "sum to zero": "sum_to_zero_vector[K] mu;",
    "multiplier": "real<lower=0> tau; vector<multiplier=tau>[K] mu;",
}
KINDS = ("free", "ordered", "free", "bounded", "positive", "sum to zero", "multiplier", "tails")
PROGRAM = """
data {{
  int N; int K; vector[N] y; real gamma; real centre; real scale; real nu;
  real low; real high; int law; real a; real b;
}}
parameters {{ simplex[K] w; {means} vector<lower=0>[K] sigma; }}
model {{
  w ~ dirichlet(rep_vector(gamma, K));
  {prior}
  if (law == 0) sigma ~ normal(0, b);
  else if (law == 1) sigma ~ lognormal(0, b);
  else sigma ~ gamma(a, b);
  for (i in 1:N) target += log_sum_exp(log(w) - log(sigma) - 0.5 * square((y[i] - mu) ./ sigma));
}}
generated quantities {{
  array[N] int z; array[N] int z_map; array[N] real y_rep; vector[N] log_lik;
  real gap = max(mu) - min(mu);
  for (i in 1:N) {{
    vector[K] t = log(w) - log(sigma) - 0.5 * square((y[i] - mu) ./ sigma);
    int k = categorical_rng(w);
    z[i] = categorical_logit_rng(t);
    z_map[i] = sort_indices_desc(t)[1];
    y_rep[i] = normal_rng(mu[k], sigma[k]);
    log_lik[i] = log_sum_exp(t);
  }}
}}
"""
OF_MEANS = "if (nu > 0) mu ~ student_t(nu, centre, scale); else mu ~ normal(centre, scale);"
WITH_MULTIPLIER = "tau ~ gamma(a, 1); mu ~ normal(centre, tau);"
GENERATED = ("z", "z_map", "y_rep", "log_lik", "gap")
LEAST_CUT = 1e-3
"""Bounds that cut off less of the prior leave the model as it is."""


@dataclass
class Hidden:
    seed: int

    def __post_init__(self) -> None:
        rng = np.random.default_rng(self.seed)
        self.kind = KINDS[self.seed % len(KINDS)]
        self.tool = "no Jacobians" if self.seed % 3 == 0 else "Stan"
        k, n = int(rng.choice([2, 3])), int(rng.choice([60, 200]))
        shift = 20.0 * (self.kind == "positive")
        means = shift + rng.uniform(3, 5) * (np.arange(k) - (k - 1) / 2)
        means += rng.normal() * (self.kind != "sum to zero")
        bound = float(rng.choice([10, 15, 20, 50]))
        self.data = {
            "N": n,
            "K": k,
            "y": rng.normal(rng.choice(means, n), rng.uniform(0.7, 1.3)).round(3),
            "gamma": float(rng.choice([1, 2, 3, 5])),
            "centre": float(rng.choice([0, shift, shift])),
            "scale": float(rng.choice([2, 2.5, 3, 5, 10] if not shift else [3, 10, 20])),
            "nu": float(rng.choice([1, 3, 4, 7])) if self.kind == "tails" else 0.0,
            "low": -bound,
            "high": bound,
            "law": int(rng.integers(3)),
            "a": float(rng.choice([2, 3])),
            "b": float(rng.choice([0.5, 1, 2])),
        }
        self.saved = [name for name in GENERATED if rng.random() < 0.4]

    @property
    def spec(self) -> tuple[str, str]:
        """The model, or the nearest one with free means and a normal prior."""
        d = self.data
        law = ("half-normal({b})", "lognormal(0,{b})", "gamma({a},{b})")[d["law"]].format(**d)
        scale = f"~gamma({d['a']},1)" if self.kind == "multiplier" else f"={d['scale']}"
        likelihood = f"independent-normal:mu={d['centre']},sigma0{scale},sd={law}"
        return f"finite:components={d['K']},gamma={d['gamma']}", likelihood

    @property
    def has_spec(self) -> bool:
        d = self.data
        prior = stats.norm(d["centre"], d["scale"])
        cut = {"bounded": prior.cdf(d["low"]) + prior.sf(d["high"]), "positive": prior.cdf(0)}
        return self.kind not in ("sum to zero", "tails") and cut.get(self.kind, 0) < LEAST_CUT

    def fit(self, folder: Path) -> Path:
        path = folder / f"hidden-{self.seed}.csv"
        if not path.exists():
            draws = self._sampled(folder)
            unsaved = [name for name in GENERATED if name not in self.saved]
            draws = draws[[name for name in draws if name.partition("[")[0] not in unsaved]]
            if self.tool != "Stan":
                draws = draws.copy().assign(lp=self._log_density(draws))
                draws = draws[[x for x in draws if x in ("chain__", "iter__") or x[-2:] != "__"]]
            draws.to_csv(path, index=False)
        return path

    def _sampled(self, folder: Path) -> pd.DataFrame:
        from cmdstanpy import CmdStanModel

        kind = "free" if self.kind == "tails" else self.kind
        source = folder / f"{kind.replace(' ', '_')}.stan"
        if not source.exists():
            prior = WITH_MULTIPLIER if kind == "multiplier" else OF_MEANS
            source.write_text(PROGRAM.format(means=DECLARATIONS[kind], prior=prior))
        starts = np.quantile(self.data["y"], (np.arange(self.data["K"]) + 0.5) / self.data["K"])
        starts -= starts.mean() * (kind == "sum to zero")
        run = CmdStanModel(stan_file=source).sample(
            self.data,
            chains=2,
            parallel_chains=1,
            iter_warmup=300,
            iter_sampling=500,
            seed=self.seed,
            inits={"mu": starts, "sigma": np.ones(len(starts))},
            sig_figs=6 if self.tool == "Stan" else 17,
            show_progress=False,
        )
        return run.draws_pd().drop(columns="draw__")

    def _log_density(self, draws: pd.DataFrame) -> np.ndarray:
        """On the model's own scale."""
        d = self.data
        w, mu, sd = (draws.filter(regex=rf"^{x}\[").to_numpy() for x in ("w", "mu", "sigma"))
        terms = np.log(w) + stats.norm.logpdf(d["y"][:, None, None], mu, sd)
        laws = stats.halfnorm(0, d["b"]), stats.lognorm(d["b"]), stats.gamma(d["a"], 0, 1 / d["b"])
        scale = draws[["tau"]].to_numpy() if "tau" in draws else d["scale"]
        of_means = (
            stats.t(d["nu"], d["centre"], scale) if d["nu"] else stats.norm(d["centre"], scale)
        )
        prior = (d["gamma"] - 1) * np.log(w) + laws[d["law"]].logpdf(sd) + of_means.logpdf(mu)
        of_scale = stats.gamma.logpdf(draws["tau"], d["a"]) if "tau" in draws else 0
        return special.logsumexp(terms, axis=2).sum(axis=0) + prior.sum(axis=1) + of_scale
