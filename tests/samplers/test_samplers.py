"""Every kernel is tested on its own, from exact starts, at a false-alarm rate of 1e-5.

There are about 190 such tests, so a correct product fails one for about 1 seed in 500.
"""

import tracemalloc

import naive
import numpy as np
import pytest

from exactcheck.diagnostics import assert_invariant, check_invariance, check_trace, problem
from exactcheck.models import CustomPrior, InputError, Model, simulate
from exactcheck.models.likelihoods import _sparse, _student
from exactcheck.oracle import exact_posterior
from exactcheck.samplers import (
    Cycle,
    ExactBlock,
    ExactProposal,
    Gibbs,
    Jump,
    Neal8,
    Nearby,
    Resplit,
    Sams,
    SplitMerge,
    Surrogate,
    _nearby,
    repeat_runs,
    run_chains,
)
from exactcheck.samplers.kernel import Alternating
from exactcheck.samplers.registry import make_sampler
from exactcheck.samplers.search import LocalMoves

KERNELS = [
    Gibbs(),
    SplitMerge(scans=2, proposals=3, gibbs=0),
    Sams(proposals=3, gibbs=0),
    Resplit(proposals=4),
    Jump(proposals=3),
    Nearby(neighbours=2, stride=8),
    Neal8(auxiliary=2),
    ExactBlock(size=3, groups=0),
    ExactBlock(size=0, groups=3, pieces=4),
]
OPTIONS = {
    "chains": 2000,
    "sweeps": 12,
    "false_alarm_rate": 1e-5,
    "tolerance": 0.1,
    "diagnose": False,
}
BASE = problem("dp-normal").model


def with_prior(prior, model=BASE):
    return Model(model.table, prior, model.terms)


def grid(specs):
    """Each kernel with each spec. Every third pair is enough to meet each of both quickly."""
    return [
        pytest.param(kernel, spec, marks=[pytest.mark.slow] if (row + column) % 3 else [])
        for row, kernel in enumerate(KERNELS)
        for column, spec in enumerate(specs)
    ]


@pytest.mark.parametrize(("kernel", "prior"), grid(naive.PRIORS), ids=str)
def test_invariant_under_every_prior(kernel, prior):
    assert_invariant(kernel, with_prior(prior), **OPTIONS)


@pytest.mark.parametrize(("kernel", "spec"), grid(naive.LIKELIHOODS), ids=str)
def test_invariant_under_every_likelihood(kernel, spec):
    assert_invariant(kernel, simulate(7, "dp:theta=1.7", spec, seed=3).model, **OPTIONS)


@pytest.mark.parametrize("kernel", KERNELS, ids=str)
def test_invariant_with_mixed_columns_and_missing_cells(kernel):
    data = {
        "a": [0, 1, 1, None, 0, 1],
        "b": [0.5, None, 2, -1, None, 1],
        "c": [*"uvu", None, *"wv"],
    }
    assert_invariant(kernel, Model(data, "dp:theta=1.7"), **OPTIONS)


@pytest.mark.parametrize("kernel", KERNELS, ids=str)
def test_control_with_a_wrong_theta_fails(kernel):
    chain = kernel.bind(with_prior("dp:theta=1.9"))
    result = check_invariance(lambda z, sweeps, rng: chain(z, sweeps, rng).labels, BASE, **OPTIONS)
    assert result.verdict == "fail"


@pytest.mark.parametrize("kernel", [k for k in KERNELS if k.name != "neal8"], ids=str)
def test_invariant_for_a_custom_model_with_impossible_clusters(kernel):
    def log_f(items):
        return -np.inf if {0, 1} <= items or items == {2} else np.sin(sum(items))

    model = Model.from_log_f(6, log_f, CustomPrior(lambda k: -np.inf if k > 4 else k / 3))
    assert_invariant(kernel, model, **OPTIONS)
    assert np.isfinite(model.log_joint(run_chains(model, kernel, draws=50).labels)).all()


@pytest.mark.parametrize(
    "sampler",
    [
        SplitMerge(scans=0),
        ExactBlock(size=8, groups=2),
        Sams() + Gibbs(),
        ExactProposal(with_prior("dp:theta=2.5")),
        "exact",
    ],
    ids=str,
)
def test_long_runs_from_dispersed_starts_reach_the_posterior(sampler):
    run = run_chains(BASE, sampler, draws=12_000)
    assert check_trace(BASE, run, false_alarm_rate=1e-5).verdict == "pass"


@pytest.mark.parametrize("prior", naive.PRIORS)
def test_exact_proposal_is_invariant_under_every_prior(prior):
    sampler = ExactProposal(with_prior("pitman-yor:theta=1,discount=0.2"))
    assert_invariant(sampler, with_prior(prior), **OPTIONS | {"chains": 700, "tolerance": 0.15})


def test_exact_proposal_accepts_everything_from_the_target_itself():
    assert run_chains(BASE, "exact-proposal", draws=500).acceptance_rate == 1
    with pytest.raises(InputError, match="rules out"):
        run_chains(BASE, ExactProposal(with_prior("finite:components=2")))


def test_exact_proposal_on_a_target_that_is_no_product():
    """Thinned by 25 the draws are independent to 1e-5. False-alarm rate 1e-4."""
    model = Model([0.5, -1, 2, 0, 1.2], "dp:theta=1.4", "normal")

    def log_density(labels):
        sizes = np.bincount(labels)
        return model.log_joint(labels) - 0.4 * (sizes.max() - sizes.min())

    truth = naive.Enumeration(5, log_density)
    run = run_chains(model, ExactProposal(log_density=log_density), draws=25_000)
    assert 0.5 < run.acceptance_rate < 1
    assert truth.fit(run.labels[:, ::25].reshape(-1, 5)) > 1e-4
    assert truth.fit(exact_posterior(model).sample(4000)) < 1e-4
    labels, log_q = ExactProposal(model).propose(np.random.default_rng(0))
    assert log_q == pytest.approx(
        model.log_joint(labels) - naive.Enumeration(5, model.log_joint).log_evidence
    )


@pytest.mark.parametrize("kernel", KERNELS, ids=str)
@pytest.mark.parametrize("n", [1, 2, 300])
def test_one_seed_gives_one_result_at_any_size(kernel, n, use_threads):
    use_threads(3)
    model = simulate(n, "dp", "normal-gamma").model
    run = run_chains(model, kernel, draws=20, chains=3, seed=5)
    assert run.labels.shape == (3, 20, n)
    use_threads(1)
    np.testing.assert_array_equal(
        run_chains(model, kernel, draws=20, chains=3, seed=5).labels, run.labels
    )


def test_repeats_differ_and_convert_to_arviz():
    first, second = repeat_runs(BASE, "gibbs", 2, draws=30, chains=2)
    assert (first.labels != second.labels).any()
    posterior = first.to_arviz().posterior
    assert posterior["z"].dims == ("chain", "draw", "item")
    assert posterior["k"].values.tolist() == [
        [len(set(z)) for z in chain] for chain in first.labels
    ]


def test_specs_round_trip():
    cycle = make_sampler("sams:proposals=5+neal8")
    assert cycle == Cycle((Sams(proposals=5), Neal8())) == make_sampler(str(cycle))
    for spec, message in [("slice", "unknown sampler"), ("exact-block:size=40", "at most 12")]:
        with pytest.raises(InputError, match=message):
            make_sampler(spec)


TWINS = [
    ("normal-gamma:alpha=2.5,beta=2.5,tau=0.1", {"features": 6}),
    ("normal-gamma:alpha=1e9,beta=1e9,tau=0.1", {"features": 1}),
    ("normal-inverse-wishart:nu=5,kappa=0.1,mu=2", {"features": 3}),
    ("dirichlet-categorical:alpha=0.3,levels=40", {"features": 2}),
    ("dirichlet-categorical:alpha~gamma(3,3)", {"features": 1, "levels": 40}),
    ("dirichlet-multinomial:alpha=0.05", {"features": 90, "trials": 12}),
]


@pytest.mark.parametrize(("spec", "shape"), TWINS, ids=[spec for spec, _ in TWINS])
def test_notes_and_sparse_rows_change_no_conditional_and_no_draw(spec, shape, monkeypatch):
    """Plain marginals of whole rows are the twin. A far outlier must fall back on them."""
    data = dict(simulate(60, "dp:theta=3", spec, **shape).model.table.columns)
    if spec.startswith("normal"):
        data["x1"] = data["x1"] + 3e3 * (np.arange(60) == 7)
    elif "categorical" in spec:
        data["x1"] = np.where(np.arange(60) == 7, None, data["x1"])
    partitions = np.array([np.arange(60) % 5, np.minimum(np.arange(60), 8)])

    def results():
        model = Model(data, "dp:theta=3", spec)
        (block,) = model.kind.conditionals(partitions, np.full((2, 1), 0.7))
        chain = make_sampler("split-merge+resplit+exact-block").bind(model)
        draws = chain(partitions[0], 100, np.random.default_rng(0)).labels
        has_quick_gains = model.kind.blocks[0].routines.gains is not None
        return has_quick_gains, block.log_weights, model.kind.proxy.log_joint(partitions), draws

    quick = results()
    monkeypatch.setattr(_student, "MANY_ITEMS", 100)
    monkeypatch.setattr(_sparse, "_MOST_DENSE_ITEMS", 100)
    plain = results()
    assert quick[0]
    assert not plain[0]
    for ours, twin in zip(quick[1:], plain[1:], strict=True):
        np.testing.assert_allclose(ours, twin, rtol=1e-7, atol=1e-7)


def test_neal8_on_sparse_rows():
    wide = Model(
        np.eye(30)[np.arange(36) % 2] * 2, "finite:components=3", "dirichlet-multinomial:alpha=3"
    )
    assert wide.kind.blocks[0].rows.shape == (36, 5)
    assert_invariant(Neal8(), wide, **OPTIONS | {"chains": 1000, "tolerance": 0.2})


@pytest.mark.parametrize("prior", ["dp:theta=1.6", "finite:components=3,gamma=2"])
def test_resplitting_alone_keeps_the_posterior_and_moves(prior):
    """It keeps k, so the test cannot pass it. The control's move is for another model."""
    model, move = with_prior(prior), Resplit(proposals=5, gibbs=0)
    result = check_invariance(move, model, **OPTIONS | {"chains": 20_000, "sweeps": 4})
    assert result.verdict == "inconclusive"
    assert "stuck" in result.reason
    assert run_chains(model, move, draws=500).acceptance_rate > 0.1
    chain = move.bind(with_prior("pitman-yor:theta=1,discount=0.4"))
    control = check_invariance(
        lambda z, sweeps, rng: chain(z, sweeps, rng).labels, model, **OPTIONS
    )
    assert control.verdict == "fail"


POOR = "independent-normal:mu=3,sigma0=0.1,sd=half-cauchy(1)"
"""Its approximation is far off, since the data are far from μ."""


@pytest.mark.slow
@pytest.mark.parametrize(
    "likelihood",
    [
        POOR,
        "independent-normal-gamma:alpha=0.7,sigma0=0.3",
        "independent-normal-gamma:beta~gamma(2,2)",
        "independent-normal-inverse-wishart:nu=2,sigma0=0.3",
        "independent-normal-inverse-wishart:nu~uniform(1.5,9),sigma0=0.3",
    ],
)
def test_surrogate_moves_keep_the_true_posterior(likelihood):
    assert_invariant(Surrogate(), Model(BASE.table.subsample(6), "dp", likelihood), **OPTIONS)


def test_surrogate_moves_would_not_without_their_correction():
    exact, rough = (Model(BASE.table.subsample(6), "dp", POOR) for _ in range(2))
    (block,) = rough.kind.blocks
    routines = block.routines._replace(log_marginal=block.routines.rough_marginal)
    rough.kind.blocks = [block._replace(routines=routines)]
    chain = Surrogate().bind(rough)
    result = check_invariance(lambda z, sweeps, rng: chain(z, sweeps, rng).labels, exact, **OPTIONS)
    assert result.verdict == "fail"


@pytest.mark.parametrize(
    "spread", ["sd=half-normal(1)", "variance=inverse-gamma(2,1)", "sd=uniform(0,3)"]
)
def test_the_approximations_are_close_in_ordinary_use(spread):
    y = (
        np.random.default_rng(0).normal(size=150) * np.repeat([0.05, 0.3, 1], 50)
        + np.arange(150) // 50
    )
    run = run_chains(
        Model(y, "dp", f"independent-normal:sigma0=5,{spread}"), "surrogate", draws=100
    )
    assert run.acceptance_rate > 0.75


@pytest.mark.parametrize(("columns", "nu"), [(3, "nu=6"), (3, "nu~uniform(3,20)"), (6, "nu=9")])
def test_the_wishart_approximation_is_the_marginal_under_a_wide_prior_on_the_mean(columns, nu):
    y = np.random.default_rng(0).normal(size=(30, columns))
    model = Model(y, "dp", f"independent-normal-inverse-wishart:sigma0=300,psi=2,{nu}")
    assert run_chains(model, "surrogate", draws=100, chains=1).acceptance_rate > 0.98
    fixed, draws = model.kind.proxy, (np.arange(30) % np.array([[1], [2], [7]])).astype(np.int16)
    assert fixed._rough.log_joint(draws) == pytest.approx(fixed.log_joint(draws), abs=1e-3)


@pytest.mark.parametrize("likelihood", ["normal:sigma0=3", "normal:sigma~gamma(2,2),sigma0=3"])
@pytest.mark.parametrize("prior", ["dp", "pitman-yor:theta=1,discount~beta(2,4)"])
def test_jumps_alone_keep_the_posterior(prior, likelihood):
    """They need not reach everything, so only a failure counts. The control has another θ."""
    y, jumps = [-3, -2.5, 0, 0.3, 2, 3], Jump(proposals=6, gibbs=0)
    model = Model(y, prior, likelihood)
    options = OPTIONS | {"chains": 5000, "sweeps": 3, "budget": 1}
    assert check_invariance(jumps, model, **options).verdict != "fail"
    chain = jumps.bind(Model(y, "dp:theta=3", likelihood))
    control = check_invariance(
        lambda z, sweeps, rng: chain(z, sweeps, rng).labels, model, **options
    )
    assert control.verdict == "fail"


def test_neighbours_are_found_without_keeping_every_pair(monkeypatch):
    Nearby().bind(simulate(9, "dp", "normal").model)  # To compile.
    monkeypatch.setattr(_nearby, "_CELLS_PER_JOB", 20_000)
    model = simulate(2000, "dp", "normal").model
    tracemalloc.start()
    Nearby().bind(model)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < model.n**2


@pytest.mark.parametrize(("clusters", "nearby"), [(100, False), (200, False), (2000, True)])
def test_only_many_small_clusters_pay_for_neighbours(clusters, nearby):
    moves = LocalMoves.best(simulate(4000, "dp", "normal").model)
    assert ("nearby" in str(moves.sampler(np.arange(4000) % clusters))) == nearby


@pytest.mark.parametrize("prior", ["dp:theta=1.7", "pitman-yor:theta=1,discount~beta(2,4)"])
def test_alternating_kernels_take_their_turns_and_are_invariant(prior):
    model, kernel = with_prior(prior), Alternating((Sams(3, gibbs=0) + Jump(), Gibbs()))
    assert_invariant(kernel, model, **OPTIONS)
    rng, still = np.random.default_rng(0), Resplit(gibbs=0)  # It never changes k.
    steps = Alternating((Gibbs(), still)).bind(model)(np.arange(model.n), 400, rng)
    changes = np.flatnonzero(np.diff(steps.labels.max(axis=1))) + 1
    assert set(changes % 4) == {0}
    assert steps.proposed == 300
