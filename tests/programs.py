"""Specs written again as NumPyro programs, so that the oracle gives a program's answer."""

import re

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from numpyro.infer import MCMC, NUTS, SVI, Trace_ELBO
from numpyro.infer.autoguide import AutoNormal

from exactcheck import Model, Program, exact_posterior
from exactcheck.diagnostics import reference_run

LAWS = {
    "gamma": dist.Gamma,
    "normal": dist.Normal,
    "lognormal": dist.LogNormal,
    "half-normal": dist.HalfNormal,
    "half-cauchy": dist.HalfCauchy,
}
STICKS = 14
"""Under θ = 1, the chance that any of 20 items lies beyond these is 0.002."""


def law(text):
    name, arguments = re.fullmatch(r"([\w-]+)\((.*)\)", text).groups()
    return LAWS[name](*map(float, arguments.split(",")))


def settings(spec):
    """Its name, and each setting as a number, a sampled value or a law."""
    name, _, rest = spec.partition(":")
    found = {}
    for key, sign, text in re.findall(r"(\w+)([=~])([\w-]+\(.*?\)|[^,]+)", rest):
        if sign == "~":
            found[key] = numpyro.sample(f"hyper_{key}", law(text))
        else:
            found[key] = law(text) if "(" in text else float(text)
    return name, found


def weights(spec):
    name, s = settings(spec)
    if name == "finite":
        return numpyro.sample("w", dist.Dirichlet(np.full(int(s["components"]), s["gamma"])))
    v = numpyro.sample("v", dist.Beta(1, s["theta"]).expand([STICKS - 1]))
    return jnp.append(v, 1) * jnp.append(1, jnp.cumprod(1 - v))


def components(spec, slots, columns):
    name, s = settings(spec)

    def each(name, prior):
        return numpyro.sample(name, prior.expand([slots, columns]))

    if name == "beta-bernoulli":
        return dist.Bernoulli(each("p", dist.Beta(s["alpha"], s["beta"]))).to_event(1)
    if name == "gamma-poisson":
        return dist.Poisson(each("rate", dist.Gamma(s["alpha"], s["beta"]))).to_event(1)
    if name == "normal-inverse-wishart":
        prior = dist.WishartCholesky(s["nu"], scale_matrix=np.eye(columns) / s["psi"])
        root = numpyro.sample("root", prior.expand([slots]))
        precision = root @ root.mT
        of_mean = dist.MultivariateNormal(s["mu"], precision_matrix=s["kappa"] * precision)
        return dist.MultivariateNormal(numpyro.sample("mean", of_mean), precision_matrix=precision)
    if name == "normal":
        sd = s["sigma"] if "sigma" in s else s["precision"] ** -0.5
    elif name == "independent-normal":
        sd = each("sd", s["sd"])
    else:
        sd = each("precision", dist.Gamma(s["alpha"], s["beta"])) ** -0.5
    of_mean = dist.Normal(s["mu"], sd / s["tau"] ** 0.5 if "tau" in s else s["sigma0"])
    return dist.Normal(each("mean", of_mean), sd).to_event(1)


def written(prior, likelihood, y):
    w = weights(prior)
    parts = components(likelihood, len(w), y.shape[1])
    numpyro.sample("y", dist.MixtureSameFamily(dist.Categorical(w), parts), obs=y)


def arguments_of(model):
    stated, y = model.to_dict(), np.column_stack(list(model.table.columns.values()))
    return stated["prior"], stated["likelihood"][0]["spec"], y.astype(float)


def twin(model):
    return Program.from_numpyro(written, *arguments_of(model))


def drawn_at_random(seed):
    """A finite mixture that the oracle can reach, on data that need not fit it."""
    rng = np.random.default_rng([seed, 0xD1CE])
    n, groups, columns = rng.integers(10, 17), rng.integers(1, 5), rng.integers(1, 4)
    z, centres = rng.integers(groups, size=n), rng.normal(size=(groups, columns))
    y = rng.choice([1, 3, 6]) * centres[z] + rng.choice([0.3, 1]) * rng.normal(size=(n, columns))
    wide = rng.choice([2, 5, 20])
    y, likelihood = [
        (y, f"normal:sigma0={wide}"),
        (y, f"normal:sigma~half-normal(2),sigma0={wide}"),
        (y, f"normal-gamma:alpha=2,beta=1,tau={wide**-2.0}"),
        (y[:, 0], f"independent-normal:sigma0={wide},sd=lognormal(0,1)"),
        (y[:, :2], f"normal-inverse-wishart:nu=5,psi=2,kappa={wide**-2.0}"),
        (rng.poisson(np.exp(1.5 + centres[z])), f"gamma-poisson:alpha=1,beta={1 / wide}"),
        (rng.random((n, 8)) < rng.beta(0.4, 0.4, (groups, 8))[z], "beta-bernoulli"),
    ][rng.integers(7)]
    prior = f"finite:components={rng.integers(2, 6)},gamma={rng.choice([0.3, 1, 4])}"
    return Model(y, prior, likelihood)


def against_oracle(model, seed, **options):
    """The reference of a model's twin, and its largest error in any p(k) or pair."""
    exact, reference = exact_posterior(model), reference_run(twin(model), seed=seed, **options)
    gaps = np.append(reference.p_k - exact.p_k, reference.cooccurrence - exact.cooccurrence)
    return reference, np.abs(gaps).max()


def nuts(function, arguments, seed, runs=1, chains=4, draws=500):
    """Ordinary runs from NumPyro's own starts, each as a dict of arrays by chain and draw."""
    mcmc = MCMC(
        NUTS(function),
        num_warmup=300,
        num_samples=draws,
        num_chains=runs * chains,
        chain_method="vectorized",
        progress_bar=False,
    )
    mcmc.run(jax.random.key(seed), *arguments)
    found = {name: np.asarray(x) for name, x in mcmc.get_samples(group_by_chain=True).items()}
    return [{name: x[run::runs] for name, x in found.items()} for run in range(runs)]


def two_normals(y, widening=1.0, jacobian=True):
    """The program, and with other arguments two faulty versions of it."""
    w = numpyro.sample("w", dist.Dirichlet(np.full(2, 2.0)))
    mean = numpyro.sample("mean", dist.Normal(0, 3).expand([2]))
    sd = numpyro.sample("sd", dist.LogNormal(0, 0.5).expand([2]))
    if not jacobian:
        numpyro.factor("dropped", -jnp.log(sd).sum())
    parts = dist.Normal(mean, sd * widening)
    numpyro.sample("y", dist.MixtureSameFamily(dist.Categorical(w), parts), obs=y)


TWO_NORMALS = "finite:components=2,gamma=2", "independent-normal:sigma0=3,sd=lognormal(0,0.5)"


def advi(function, arguments, seed, draws=4000):
    guide = AutoNormal(function)
    svi = SVI(function, guide, numpyro.optim.Adam(0.02), Trace_ELBO(8))
    fitted = svi.run(jax.random.key(seed), 2000, *arguments, progress_bar=False).params
    found = guide.sample_posterior(jax.random.key(seed + 1), fitted, sample_shape=(1, draws))
    return {name: np.asarray(x) for name, x in found.items()}
