"""Mixture models drawn at random. Each is written once, against a tool's few primitives."""

from dataclasses import dataclass
from typing import Any

import numpy as np

FAMILIES = (
    *["independent"] * 4,
    "conjugate",
    "shared sd",
    "fixed sd",
    "hierarchical",
    "counts",
    "classes",
    "trials",
    "levels",
    "rows of counts",
    "lines",
    "conjugate lines",
    "wishart",
)
LAWS = {
    "half-normal": [(1,), (2,), (5,)],
    "half-cauchy": [(1,), (2.5,)],
    "exponential": [(0.5,), (1,)],
    "lognormal": [(0, 1), (-0.5, 0.7)],
    "gamma": [(2, 1), (3, 2.5)],
    "inverse-gamma": [(2, 1), (3, 4)],
    "uniform": [(0, 10)],
    "student-t": [(3, 0, 2.5)],
}
SCALES = {"sd": 1, "variance": 0.5, "precision": -0.5}
"""The power of each that is the sd."""


def text(law: tuple) -> str:
    name, *arguments = law
    return f"{name}({','.join(map(str, arguments))}{',low=0' * (name == 'student-t')})"


@dataclass
class Case:
    """`build` declares the model in a tool, and returns its spec."""

    seed: int
    has_wishart: bool

    def __post_init__(self) -> None:
        self._rng = rng = np.random.default_rng(self.seed)
        self.family = self._pick(FAMILIES[: None if self.has_wishart else -1])
        self.weights = self._pick(
            ["dirichlet"] * 4 + ["equal", "scalar", "sticks", "random sticks"]
        )
        self.k = (
            2
            if self.weights == "scalar"
            else 8
            if "sticks" in self.weights
            else self._pick([2, 3, 4])
        )
        self.n, self.numbers = (
            self._pick([40, 100, 300]),
            rng.choice([0.5, 1.5, 2, 3, 5], 4).tolist(),
        )
        self.location = self._pick([0, 0, 1, -2.5]), self._pick([2, 5, 10])
        name = self._pick(list(LAWS))
        self.law, self.scale = (name, *self._pick(LAWS[name])), self._pick(["sd", "sd", *SCALES])
        self.columns = self._pick([1, 1, 2]) if self.family in ("independent", "conjugate") else 1
        self.ordered = self.columns == 1 and "sticks" not in self.weights and rng.random() < 0.4
        self.data = self._simulated()

    def _pick(self, options: Any) -> Any:
        return options[self._rng.integers(len(options))]

    def _simulated(self) -> dict[str, np.ndarray]:
        rng, n = self._rng, self.n
        z = rng.integers(min(self.k, 3), size=n)
        if self.family == "counts":
            return {"y": rng.poisson(2 + 5 * z)}
        if self.family == "classes":
            return {"y": rng.binomial(1, rng.random((3, 5))[z])}
        if self.family == "trials":
            return {"y": rng.binomial(20, 0.2 + 0.3 * z)}
        if self.family == "levels":
            return {"y": (z[:, None] + rng.binomial(2, 0.2, (n, 4))) % 3}
        if self.family == "rows of counts":
            return {"y": rng.multinomial(12, rng.dirichlet(np.ones(5), 3)[z])}
        if "lines" in self.family:
            x = rng.normal(size=n)
            return {"y": rng.normal(2 * z + (1 - z) * x, 0.6), "x": x}
        d = 2 if self.family == "wishart" else self.columns
        return {"y": rng.normal(3.0 * z[:, None] - 2, 0.6 + 0.3 * z[:, None], (n, d)).squeeze()}

    def build(self, tool: Any) -> tuple[str, str]:
        w, prior = self._weights(tool)
        components, likelihood = self._components(tool)
        tool.observe(w, components, self.data["y"])
        return prior, likelihood

    def _weights(self, tool: Any) -> tuple[Any, str]:
        k, number = self.k, self.numbers[0]
        if self.weights == "equal":
            return np.full(k, 1 / k), f"finite:components={k},gamma=inf"
        if "sticks" in self.weights:
            theta, stated = number, f"dp:theta={number}"
            if self.weights == "random sticks":
                theta, stated = (
                    tool.draw("alpha", ("gamma", 3, number)),
                    f"dp:theta~gamma(3,{number})",
                )
            v, join = tool.draw("v", ("beta", 1, theta), k - 1), tool.math.concatenate
            left = join([np.ones(1), tool.math.cumprod(1 - v)])
            return tool.keep("w", join([v, np.ones(1)]) * left), stated
        if self.weights == "scalar":
            share = tool.draw("share", ("beta", number, number))
            w = tool.math.stack([share, 1 - share])
        else:
            w = tool.draw("w", ("dirichlet", np.full(k, number)))
        return w, f"finite:components={k},gamma={number}"

    def _components(self, tool: Any) -> tuple[tuple, str]:
        """The components' distribution has the slots first, after any items."""
        (_, a, b, tau), k, y = self.numbers, self.k, self.data["y"]
        if self.family == "counts":
            return (
                "poisson",
                tool.draw("rate", ("gamma", a, b / 10), k),
            ), f"gamma-poisson:alpha={a},beta={b / 10}"
        if self.family in ("classes", "trials"):
            p, trials = tool.draw("p", ("beta", a, b), k, *y.shape[1:]), 20 if y.ndim == 1 else 1
            name = "beta-bernoulli:" if trials == 1 else "beta-binomial:trials=20,"
            return ("binomial", trials, p), f"{name}alpha={a},beta={b}"
        if self.family == "levels":
            p = tool.draw("p", ("dirichlet", np.full(3, a)), k, 4)
            return ("categorical", p), f"dirichlet-categorical:alpha={a}"
        if self.family == "rows of counts":
            p = tool.draw("p", ("dirichlet", np.full(5, a)), k)
            return ("multinomial", 12, p), f"dirichlet-multinomial:alpha={a}"
        mu, sigma0 = self.location
        if self.family == "wishart":
            precision = tool.draw("r", ("wishart", 4, np.eye(2) / b), k)
            mean = tool.draw("mu", ("normal", mu, sigma0), k, 2)
            spec = f"independent-normal-inverse-wishart:mu={mu},sigma0={sigma0},nu=4,psi={b}"
            return ("multivariate", mean, precision), spec
        return self._normals(tool, a, b, tau / 10)

    def _normals(self, tool: Any, a: float, b: float, tau: float) -> tuple[tuple, str]:
        (mu, sigma0), lines, shape = (
            self.location,
            "lines" in self.family,
            (self.k, *self.data["y"].shape[1:]),
        )
        of_mean = f"mu={mu},sigma0={sigma0}"
        if self.family == "hierarchical":
            mu, sigma0 = tool.draw("m", ("normal", mu, sigma0)), tool.draw("s", ("gamma", 4, b))
            of_mean = "mu~normal({},{}),".format(*self.location) + f"sigma0~gamma(4,{b})"
        if "conjugate" in self.family:
            sd = tool.draw("tau", ("gamma", a, b), *shape) ** -0.5
            sigma0 = (sd[:, None] if lines else sd) / tau**0.5
            name = "regression:response=y," if lines else "normal-gamma:"
            spec = f"{name}alpha={a},beta={b},mu={mu},tau={tau}"
        elif self.family == "fixed sd":
            sd, spec = a / 2 * np.ones(self.k), f"normal:sigma={a / 2},{of_mean}"
        elif self.family == "shared sd":
            sd = tool.draw("spread", self.law) ** SCALES[self.scale] * np.ones(self.k)
            spec = f"normal:{self.scale.replace('sd', 'sigma')}~{text(self.law)},{of_mean}"
        else:
            sd = tool.draw("spread", self.law, *shape) ** SCALES[self.scale]
            name = "independent-regression:response=y," if lines else "independent-normal:"
            spec = f"{name}{of_mean},{self.scale}={text(self.law)}"
        if not lines:
            return (
                "normal",
                tool.draw("mu", ("normal", mu, sigma0), *shape, ordered=self.ordered),
                sd,
            ), spec
        coefficients = tool.draw("b", ("normal", mu, sigma0), self.k, 2)
        return (
            "normal",
            coefficients[:, 0] + self.data["x"][:, None] * coefficients[:, 1],
            sd,
        ), spec
