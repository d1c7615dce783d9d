"""The problems, and the packages that can state each."""

import shutil
import subprocess
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

HERE = Path(__file__).resolve().parent


class Mixture(NamedTuple):
    """A problem of the suite, with its settings as the packages' drivers want them.

    A Wishart in one dimension is a gamma of half its two settings.
    """

    name: str
    K: int
    nu: float
    psi: float
    kappa: float | None = 0.1
    sigma0: float | None = None
    """The mean has one or the other: a conjugate prior, or an independent one."""
    gamma: float = 1.0


class Package(NamedTuple):
    name: str
    driver: str
    needs: str
    install: str
    reading: dict[str, Any]
    """Options of `SavedRun`."""
    problems: list[Mixture]
    unsaved_share: float = 0.5
    """Of the sweeps, and so roughly of the time: the warm-up that the fit leaves out."""

    def is_installed(self) -> bool:
        if self.driver.endswith(".py"):
            return find_spec(self.needs) is not None
        command = ["Rscript", "-e", f"library({self.needs}); library(jsonlite)"]
        return (
            bool(shutil.which("Rscript"))
            and not subprocess.run(command, capture_output=True).returncode
        )


GALAXIES = Mixture("galaxies", K=5, nu=4, psi=0.4)
FAITHFUL = Mixture("faithful", K=3, nu=4, psi=0.4)
CONJUGATE_IRISES = Mixture("irises-conjugate", K=3, nu=6, psi=0.5)
IRISES = CONJUGATE_IRISES._replace(name="irises", kappa=None, sigma0=2.0)
PROBLEMS = [GALAXIES, FAITHFUL, IRISES, CONJUGATE_IRISES]

_APT = "apt install r-cran-jsonlite"
_OWN = {"parameters": {"weights": "w", "mean": "mu", "precision": "r"}}
_ONE_COLUMN, _ALL = PROBLEMS[:2], PROBLEMS[:3]
PACKAGES = [
    Package(
        "bayesm",
        "bayesm.R",
        "bayesm",
        f"{_APT} r-cran-bayesm",
        {"variable": "zdraw", "warmup": 200},
        [*_ONE_COLUMN, CONJUGATE_IRISES],
        unsaved_share=0,
    ),
    Package("JAGS", "jags.R", "rjags", f"{_APT} r-cran-rjags", _OWN, _ALL),
    Package("Stan", "stan.R", "rstan", f"{_APT} r-cran-rstan r-cran-bh g++ make", _OWN, _ALL),
    Package("NumPyro", "with_numpyro.py", "numpyro", "pip install numpyro", _OWN, _ALL, 1 / 3),
    Package("PyMC", "with_pymc.py", "pymc", "pip install pymc", _OWN, _ONE_COLUMN),
]
