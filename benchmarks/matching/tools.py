"""Those primitives in PyMC and in NumPyro. Each `fit` returns the spec and ArviZ's object."""

from typing import Any

import numpy as np

from models import Case

TUNE, DRAWS = 250, 400


class InPyMC:
    def __init__(self, labels: bool) -> None:
        import pymc
        import pytensor.tensor

        self.pm, self.math, self._labels = pymc, pytensor.tensor, labels

    def fit(self, case: Case) -> tuple[tuple[str, str], Any]:
        with self.pm.Model():
            spec = case.build(self)
            options = {"chains": 1, "progressbar": False, "compute_convergence_checks": False}
            return spec, self.pm.sample(DRAWS, tune=TUNE, random_seed=case.seed, **options)

    def draw(self, name: str, law: tuple, *shape: int, ordered: bool = False) -> Any:
        (family, *arguments), pm, options = law, self.pm, {"size": shape or None}
        if ordered:
            start = np.linspace(-1, 1, shape[0])
            options |= {"transform": pm.distributions.transforms.ordered, "initval": start}
        if family == "student-t":
            return pm.HalfStudentT(name, nu=arguments[0], sigma=arguments[2], **options)
        known = {key.lower(): key for key in dir(pm)}
        return getattr(pm, known[family.replace("-", "")])(name, *arguments, **options)

    def keep(self, name: str, value: Any) -> Any:
        return self.pm.Deterministic(name, value)

    def observe(self, w: Any, components: tuple, y: np.ndarray) -> None:
        pm, (family, *arguments) = self.pm, components
        kinds = {"normal": pm.Normal, "poisson": pm.Poisson, "binomial": pm.Binomial}
        kinds |= {"categorical": pm.Categorical, "multinomial": pm.Multinomial}
        if y.ndim == 1 and not (self._labels and all(np.ndim(x) < 2 for x in arguments)):
            pm.Mixture("y", w, kinds[family].dist(*arguments), observed=y)
        elif y.ndim == 1:
            z = pm.Categorical("z", w, size=len(y))
            kinds[family](
                "y",
                *(x if np.isscalar(x) else self.math.as_tensor(x)[z] for x in arguments),
                observed=y,
            )
        else:
            logs = pm.logp(kinds[family].dist(*arguments), y[:, None])
            logs = logs.sum(axis=2) if logs.ndim == 3 else logs
            pm.Potential("y", pm.math.logsumexp(logs + self.math.log(w), axis=1).sum())


class InNumPyro:
    def __init__(self, double: bool) -> None:
        import jax
        import numpyro

        numpyro.enable_x64(double)
        self.jax, self.math, self.pyro, self.dist = jax, jax.numpy, numpyro, numpyro.distributions

    def fit(self, case: Case) -> tuple[tuple[str, str], Any]:
        import arviz

        specs, infer = [], self.pyro.infer
        kernel = infer.NUTS(lambda: specs.append(case.build(self)), max_tree_depth=6)
        run = infer.MCMC(kernel, num_warmup=TUNE, num_samples=DRAWS, progress_bar=False)
        run.run(self.jax.random.PRNGKey(case.seed), extra_fields=("potential_energy",))
        return specs[0], arviz.from_numpyro(run, log_likelihood=False)

    def draw(self, name: str, law: tuple, *shape: int, ordered: bool = False) -> Any:
        (family, *arguments), dist = law, self.dist
        known = {key.lower(): key for key in dir(dist) if key[0].isupper()}
        if family == "student-t":
            prior = dist.FoldedDistribution(dist.StudentT(*arguments))
        else:
            prior = getattr(dist, known[family.replace("-", "")])(*arguments)
        if not ordered:
            return self.pyro.sample(name, prior.expand(shape) if shape else prior)
        value = self.pyro.sample(
            name, dist.ImproperUniform(dist.constraints.ordered_vector, (), shape)
        )
        self.pyro.factor(f"{name}_prior", prior.log_prob(value).sum())
        return value

    def keep(self, name: str, value: Any) -> Any:
        return self.pyro.deterministic(name, value)

    def observe(self, w: Any, components: tuple, y: np.ndarray) -> None:
        dist, (family, *arguments) = self.dist, components
        if family == "multivariate":
            each = dist.MultivariateNormal(arguments[0], precision_matrix=arguments[1])
        else:
            each = getattr(dist, family.capitalize())(*arguments)
        each = each.to_event(len(each.batch_shape) - 1) if y.ndim > 1 else each
        logs = each.log_prob(y[:, None]) + self.math.log(w)
        self.pyro.factor("mixture", self.jax.nn.logsumexp(logs, axis=1).sum())
