import json
import pickle
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import naive
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

from exactcheck.core import memory
from exactcheck.models import CustomPrior, InputError, Model, simulate
from exactcheck.oracle import _enumeration, audit, exact_posterior, plan, planning
from exactcheck.oracle.direct import convolution

CASES = Path(__file__).with_name("cases")
ILL_CONDITIONED = ("core-far-from-zero", "core-wide", "core-frustrated")


def load_case(name):
    case = json.loads((CASES / f"{name}.json").read_text())
    data = CASES / f"{name}.csv"
    if not data.exists():
        with np.load(CASES / f"{name}.npz") as archive:
            data = archive["data"]
    return Model(data, case["prior"], case["likelihood"]), case


def assert_agree(found, expected, tolerance=1e-9):
    for key in ("log_evidence", "p_k", "cooccurrence"):
        wanted = expected[key] if isinstance(expected, dict) else getattr(expected, key)
        np.testing.assert_allclose(getattr(found, key), wanted, rtol=0, atol=tolerance)


@pytest.fixture(scope="module", params=["listing", "convolution"])
def method(request):
    """The direct engine lists the partitions of a few items, unless that is switched off."""
    with pytest.MonkeyPatch.context() as patch:
        if request.param == "convolution":
            patch.setattr(_enumeration, "MOST_ITEMS", 0)
        yield


@pytest.mark.parametrize("engine", ["direct", "fast"])
@pytest.mark.parametrize("name", sorted(path.stem for path in CASES.glob("*ore-*.json")))
def test_reference_cases(name, engine):
    model, case = load_case(name)
    tolerance = 1e-6 if name in ILL_CONDITIONED else 1e-9
    posterior = exact_posterior(model, engine)
    assert_agree(posterior, case, tolerance)
    assert posterior.mode.probability == pytest.approx(case["mode_probability"], abs=tolerance)
    declines = name == "core-frustrated" or model.n < 3
    assert posterior.engine == ("direct" if declines else engine)


@pytest.mark.parametrize(
    "name", sorted(path.stem for path in [*CASES.glob("wider-*.json"), *CASES.glob("apart-*.json")])
)
def test_wider_cases(name):
    model, case = load_case(name)
    assert_agree(exact_posterior(model), case, 1e-7)


@pytest.mark.usefixtures("method")
@settings(max_examples=60)
@given(
    n=st.integers(1, 8),
    spread=st.sampled_from([0.5, 3, 3000]),
    holes=st.booleans(),
    seed=st.integers(0, 10**6),
)
def test_every_output_against_enumeration(n, spread, holes, seed):
    """A spread of 3000 forces the log domain. The draws' false-alarm rate is 1e-5 an example."""
    rng = np.random.default_rng(seed)
    scores = {frozenset(items): spread * rng.normal() for items in naive.subsets(n)}
    log_v = spread * rng.normal(size=n)
    if holes:
        scores |= {a: -np.inf for a in scores if len(a) < n and rng.random() < 0.3}
        log_v[1:][rng.random(n - 1) < 0.3] = -np.inf
    truth = naive.Enumeration(n, lambda z: log_v[z.max()] + sum(map(scores.get, naive.clusters(z))))
    model = Model.from_log_f(n, scores.get, CustomPrior(log_v))
    assert_agree(exact_posterior(model, "fast"), truth)
    posterior = exact_posterior(model, "direct")
    assert_agree(posterior, truth)
    assert posterior.probability(truth.labels) == pytest.approx(truth.p, abs=1e-9)
    sizes = np.zeros(n)
    for cluster, p in truth.cluster_probabilities().items():
        assert posterior.cluster_probability(cluster) == pytest.approx(p, abs=1e-9)
        sizes[len(cluster) - 1] += p
    assert posterior.cluster_sizes == pytest.approx(sizes, abs=1e-9)
    possible = truth.log_p > -np.inf
    best = {k: truth.log_p[truth.k == k].max() for k in truth.k[possible]}
    found = {p.k: posterior.log_probability(p.labels) for p in posterior.best_by_k().values()}
    assert found == pytest.approx(best, abs=1e-8)
    assert posterior.mode.probability == pytest.approx(truth.p.max(), abs=1e-9)
    losses = np.abs(truth.together - truth.cooccurrence).sum(axis=(1, 2)) / 2
    assert posterior.binder_loss(posterior.binder().labels) == pytest.approx(losses.min(), abs=1e-8)
    mean_log_p = truth.p[possible] @ truth.log_p[possible]
    assert posterior._summary.mean_log_probability == pytest.approx(mean_log_p, abs=1e-7)
    assert posterior._summary.least_log_probability <= truth.log_p[possible].min() + 1e-8
    assert truth.fit(posterior.sample(5000, seed)) > 1e-5


def test_draws_from_another_model_do_not_fit():
    model, _ = load_case("more-normal")
    wrong = exact_posterior(Model(model.table, "dp:theta=3", model.terms))
    assert naive.Enumeration(model.n, model.log_joint).fit(wrong.sample(5000)) < 1e-5


def test_draws_in_the_log_domain(monkeypatch):
    """The answer has seven equally likely partitions. False-alarm rate 1e-5."""
    monkeypatch.setattr(_enumeration, "MOST_ITEMS", 0)
    model, _ = load_case("core-frustrated")
    posterior = pickle.loads(pickle.dumps(exact_posterior(model)))  # As a cluster would send it.
    assert posterior._tables.arithmetic.in_logs
    _, counts = np.unique(posterior.sample(7000), axis=0, return_counts=True)
    assert len(counts) == 7
    assert np.abs(counts - 1000).max() < 4.85 * np.sqrt(1000 * 6 / 7)


@pytest.mark.parametrize("bits", [0, 2, 3, 5, 9, 14])
def test_blocked_convolution_is_the_plain_sum(bits):
    rng = np.random.default_rng(bits)
    f, g = rng.normal(size=(2, 2**bits))
    sums = convolution.SUMS.convolve(np.exp(f), np.exp(g), lambda _: None)
    logs, maxima = (
        a.convolve(f, g, lambda _: None) for a in (convolution.LOGS, convolution.MAXIMA)
    )
    for x in [0, 2**bits - 1, *rng.integers(2**bits, size=50)]:
        a = np.flatnonzero(np.arange(2**bits) & ~x == 0)
        terms = f[a] + g[x - a]
        assert [sums[x], np.exp(logs[x])] == pytest.approx([np.exp(terms).sum()] * 2, rel=1e-12)
        assert maxima[x] == terms.max()


EXTREME = [
    ("beta-bernoulli:alpha=0.3", 400),
    ("normal:sigma=1,sigma0=300", 5),
    ("normal-gamma", 60),
]


@pytest.mark.parametrize("prior", naive.PRIORS)
@given(n=st.integers(3, 16), groups=st.integers(1, 7), seed=st.integers(0, 10**6))
@settings(max_examples=3)
def test_the_fast_engine_agrees_or_declines(prior, n, groups, seed):
    labels, answered = np.random.default_rng(seed).integers(groups, size=n), 0
    for spec, features in [(spec, 2) for spec in naive.LIKELIHOODS] + EXTREME:
        model = simulate(n, prior, spec, features=features, labels=labels, seed=seed).model
        fast, direct = exact_posterior(model, "fast"), exact_posterior(model, "direct")
        assert_agree(fast, direct)
        assert fast.cluster_sizes == pytest.approx(direct.cluster_sizes, abs=1e-9)
        assert np.abs(fast.p_k - direct.p_k).max() <= fast.rounding_error + direct.rounding_error
        answered += fast.engine == "fast"
    assert answered >= len(naive.LIKELIHOODS)


def test_the_fast_engine_refuses_where_nothing_can_take_over(monkeypatch):
    monkeypatch.setitem(planning.MOST_ITEMS, "direct", 5)
    with pytest.raises(InputError, match="terms cancel"):
        exact_posterior(load_case("core-frustrated")[0], "fast")


@pytest.mark.parametrize("name", ["core-dp-binary", "core-wide", "more-finite", "core-one-item"])
def test_big_integers_audit_both_engines(name):
    model, case = load_case(name)
    exact = audit(model)
    assert_agree(exact, case, 1e-6)
    for engine in ("direct", "fast"):
        assert_agree(exact_posterior(model, engine), exact, 1e-10)


@pytest.mark.parametrize("engine", ["direct", "fast"])
def test_threads_and_executors_change_no_bit(engine, use_threads):
    model, _ = load_case("core-n18-normal")
    use_threads(3)
    shares = []
    expected = exact_posterior(model, engine, progress=shares.append).to_dict()
    assert shares == sorted(shares)
    assert shares[-1] > 0.99
    with ThreadPoolExecutor(3) as executor:
        assert exact_posterior(model, engine, executor=executor).to_dict() == expected
    use_threads(1)
    assert exact_posterior(model, engine).to_dict() == expected


def test_sizes_are_refused_before_any_work(monkeypatch):
    assert plan(Model(np.arange(24.5), "dp", "normal")).engine == "fast"
    assert plan(Model(np.arange(22.5), "dp", "normal"), tables=True).engine == "direct"
    with pytest.raises(InputError, match=r"344 items are too many.*Table.subsample"):
        exact_posterior(Model(np.arange(344.0)))
    monkeypatch.setattr(memory, "free_memory", lambda: 10**8)
    with pytest.raises(InputError, match="GB of memory"):
        exact_posterior(Model(np.arange(25.0)))


def test_a_model_with_no_possible_partition_is_refused():
    pairs_only = Model.from_log_f(5, lambda items: 0.0 if len(items) == 2 else -np.inf)
    with pytest.raises(InputError, match="probability zero"):
        exact_posterior(pairs_only)


@pytest.mark.parametrize("seed", [2, 3])
def test_a_random_sd_is_integrated_where_its_tail_leaves_no_digits(seed):
    """Too few components cannot fit the items as the sd goes to zero. Against Simpson's rule."""
    y = np.random.default_rng(seed).normal(size=(12, 2))
    prior, sds = "finite:components=3,gamma=4", np.linspace(0.3, 3.5, 65)
    found = exact_posterior(Model(y, prior, "normal:sigma~half-normal(2),sigma0=2"))
    each = [exact_posterior(Model(y, prior, f"normal:sigma={sd},sigma0=2")) for sd in sds]
    masses = np.exp([x.log_evidence - found.log_evidence for x in each]) * stats.halfnorm.pdf(
        sds, 0, 2
    )
    p_k = integrate.simpson(masses[:, None] * [x.p_k for x in each], x=sds, axis=0)
    assert found.p_k == pytest.approx(p_k, abs=1e-4)
