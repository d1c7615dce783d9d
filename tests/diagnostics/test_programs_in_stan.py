"""Stan's programs. They are skipped unless BRIDGESTAN names the sources that build them."""

import json
import os
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import exactcheck
from exactcheck import Model, Program
from exactcheck.core.errors import InputError
from exactcheck.programs import _brms
from exactcheck.programs.program import points_of, values

builds = pytest.mark.skipif("BRIDGESTAN" not in os.environ, reason="BRIDGESTAN is not set")
Y = np.array([-2.1, -1.7, -1.2, -0.9, -1.5, -0.2, 0.4, 1.1, 1.6, 2.2, 1.9, 2.8])
DATA = {"N": len(Y), "y": Y.tolist(), "with_weights": 1, "sigma0": 3}
SOURCE = """
data { int N; vector[N] y; int with_weights; real sigma0; }
parameters { simplex[2] w; vector[2] mean_; }
model {
  if (mean_[1] > 30) reject("too far");
  w ~ dirichlet([2, 2]);
  if (sigma0 > 0) mean_ ~ normal(0, sigma0);
  for (i in 1:N)
    target += log_mix(w[1], normal_lpdf(y[i] | mean_[1], 1), normal_lpdf(y[i] | mean_[2], 1));
}
generated quantities {
  array[2] vector[N] any_name;
  for (k in 1:2) for (i in 1:N)
    any_name[k, i] = with_weights * log(w[k]) + normal_lpdf(y[i] | mean_[k], 1);
}
"""


@pytest.fixture
def file(tmp_path):
    (tmp_path / "model.stan").write_text(SOURCE)
    return tmp_path / "model.stan"


@builds
@pytest.mark.slow
def test_a_stan_program_from_its_terms_to_its_answers(file, cli):
    """It is one test, so that the program is compiled once."""
    program = Program.from_stan(file, DATA)
    point = points_of(program, {"w": np.array([[0.3, 0.7]]), "mean_": np.array([[-1.0, 2.0]])})
    expected = np.log([0.3, 0.7]) + stats.norm.logpdf(Y[:, None], [-1, 2])
    assert values(program, point).terms[0] == pytest.approx(expected, abs=1e-12)
    assert list(file.parent.iterdir()) == [file]

    with pytest.raises(InputError, match=r"`any_name` in model.stan cannot be the terms"):
        Program.from_stan(file, DATA | {"with_weights": 0})
    with pytest.raises(InputError, match=r"does not take these data.*name=y"):
        Program.from_stan(file, DATA | {"N": 3})
    with pytest.raises(InputError, match=r"improper.*`mean_`"):
        exactcheck.sample(Program.from_stan(file, DATA | {"sigma0": 0}))

    drawn = exactcheck.sample(
        Model(Y, "finite:components=2,gamma=2", "normal:sigma0=3"), draws=2000
    )
    np.savez("fit.npz", w=drawn.posterior["weights"], mean_=drawn.posterior["mean"][..., 0])
    Path("data.json").write_text(json.dumps(DATA))
    result = cli("check data.json fit.npz --model model.stan --json").json
    assert (result["accuracy"], result["verdict"]) == ("accurate", "pass")


@builds
def test_a_syntax_error_is_given_in_stans_own_words(file):
    file.write_text("parameters { real x } model { }")
    with pytest.raises(InputError, match=r"could not be compiled.*Syntax error"):
        Program.from_stan(file, DATA)


def test_the_draws_that_brms_renamed_are_found():
    saved = ["b_mu1_Intercept", "b_mu1_x", "b_mu1_gb", "b_mu10_x", "theta1", "theta2", "lp__"]
    assert _brms.elements("b_mu1", saved, ["b_mu1_Intercept"]) == ["b_mu1_x", "b_mu1_gb"]
    assert _brms.elements("theta", saved, ["theta1", "theta2"]) == ["theta1", "theta2"]
