"""The statistics of a partition, and the pairs that are followed, against their definitions."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from exactcheck.core.labels import canonical
from exactcheck.diagnostics.statistics.errors import Errors
from exactcheck.diagnostics.statistics.pairs import Pairs, Pools
from exactcheck.diagnostics.statistics.run_error import run_error
from exactcheck.diagnostics.statistics.series import Statistics, room_for_k
from exactcheck.diagnostics.statistics.standard import Standard
from exactcheck.models import Model
from exactcheck.oracle import exact_posterior


def problem(n, draws):
    rng = np.random.default_rng(0)
    labels = canonical(
        rng.integers(4, size=(draws, n)) * (rng.random((draws, n)) < rng.random((draws, 1)))
    )
    types = np.append(np.arange(n - 1) % 2, 2)
    statistics = Statistics(Model(1.0 * types), Pairs.of(n), 4, pools=Pools(types))
    return statistics, labels, rng.normal(size=draws), types


def by_definition(labels, log, types):
    n, sizes = len(labels), np.bincount(labels)
    pairs = [(i, j) for j in range(n) for i in range(j)]
    together = [labels[i] == labels[j] for i, j in pairs]
    kinds = [tuple(sorted(types[[i, j]], reverse=True)) for i, j in pairs]
    pooled = [
        np.mean([t for t, k in zip(together, kinds, strict=True) if k == kind])
        for kind in sorted(set(kinds))
    ]
    of_size = [np.sum(sizes == size) for size in range(1, min(n, 30) + 1)]
    return [*(len(sizes) == np.arange(1, 5)), *together, len(sizes), *of_size, *pooled, log]


@pytest.mark.parametrize("n", [6, 35])
@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("cells", [1 << 20, 700])
def test_the_statistics_are_as_defined_however_the_work_is_cut(n, weighted, cells, monkeypatch):
    monkeypatch.setattr("exactcheck.diagnostics.statistics.series._CELLS_PER_PASS", cells)
    monkeypatch.setattr("exactcheck.diagnostics.statistics.series.BATCHES", 9)
    statistics, labels, logs, types = problem(n, 41)
    values = np.array(
        [by_definition(*draw, types) for draw in zip(labels, logs, strict=True)], float
    )
    weights = (1 + np.arange(41)) / 21 if weighted else np.ones(41)
    found = statistics.averages([labels], [logs], [weights] if weighted else None)
    starts = np.arange(0, 41, 5)
    assert_allclose(found.tallies[0].sums, np.add.reduceat(weights[:, None] * values, starts))
    assert_allclose(
        found.variance, np.cov(values.T, aweights=weights, ddof=0).diagonal(), atol=1e-9
    )
    assert_allclose(found.jumps, (np.diff(values, axis=0) ** 2).sum(axis=0) * (not weighted))
    assert_array_equal(statistics.events_in(labels).T, values[:, statistics.events])


def test_each_statistic_has_its_name_and_its_range():
    statistics = problem(6, 1)[0]
    names = {
        0: "p(k = 1)",
        3: "p(k = 4)",
        4: "the co-occurrence of items 1 and 2",
        18: "the co-occurrence of items 5 and 6",
        19: "the mean number of clusters",
        20: "the mean number of clusters of size 1",
        25: "the mean number of clusters of size 6",
        27: "the co-occurrence of rows like item 2 with rows like item 1",
        31: "the mean log posterior",
    }
    assert {at: statistics.name(at) for at in names} == names
    low, high = statistics.ranges(-7, -2)
    assert_array_equal(low, [0] * 19 + [1] + [0] * 11 + [-7])
    assert_array_equal(high, [1] * 19 + [4, 4, 3, 2, 1, 1, 1] + [1] * 5 + [-2])
    assert_array_equal(statistics.by_k(np.arange(1, 33)), [1, 2, 3, 4, 0, 0])
    hierarchical = Model([0.0, 1.0], "dp", "normal:sigma~gamma(2,2)")
    assert Statistics(hierarchical, Pairs.of(2), 2).log_name == "log score of the partition"
    assert [room_for_k(*given) for given in ((9, 3), (999, 63), (999, 64))] == [9, 64, 128]
    assert statistics.same_as(problem(6, 1)[0])
    backwards = Pairs(6, statistics.followed.first[::-1], statistics.followed.second[::-1], [])
    assert not statistics.same_as(
        Statistics(statistics.model, backwards, 4, pools=statistics.pools)
    )


def test_pairs_fill_a_matrix():
    pairs = Pairs.of(3)
    assert_array_equal(pairs.matrix(np.array([1, 2, 3]), 9.0), [[9, 1, 2], [1, 9, 3], [2, 3, 9]])


@pytest.mark.parametrize("n", [30, 31])
def test_many_tied_items_are_pooled_and_every_two_types_have_a_pair(n):
    types = np.append(np.arange(n - 1) % 2, 2)
    posterior = exact_posterior(Model(1.0 * types, "finite:components=3", "normal"), "tied")
    standard = Standard.of_posterior(posterior, 5)
    statistics = standard.statistics
    assert (statistics.p_k.stop, len(statistics.pools or ())) == ((5, 5) if n > 30 else (30, 0))
    assert_allclose(statistics.matrix(standard.mean, 1.0), posterior.cooccurrence)
    assert_allclose(standard.mean[statistics.k], posterior.p_k @ np.arange(1, n + 1))
    assert set(map(tuple, np.sort(types[statistics.followed.items]))) == {
        (0, 0),
        (0, 1),
        (1, 1),
        (0, 2),
        (1, 2),
    }
    assert len(np.unique(statistics.followed.items)) >= 30
    assert (statistics.followed.first < statistics.followed.second).all()


class KnownConditionals:
    """Items 0, 1 and 2 are the surest of three clusters. Items 9 and 12 may join others."""

    def __init__(self, n):
        self.n, self.labels = n, np.append(np.arange(n - 1) % 3, 3)

    def typical_auxiliaries(self, partitions):
        return type("Drawn", (), {"values": np.empty((len(partitions), 0))})

    def place_probabilities(self, labels, _):
        p = np.eye(5)[labels] * np.linspace(1, 0.9, self.n)[:, None]
        p[9, 1:3], p[12, 1:3], p[-1, 2] = (0.011, 0.02), (0.009, 0.02), 1e-9
        return p


def test_among_many_items_each_is_followed_with_the_anchors_of_the_clusters_it_may_join():
    assert Pairs.anchored(KnownConditionals(300), [], 0).complete
    kind, beside = KnownConditionals(301), Pairs(301, np.array([17]), np.array([250]), [])
    pairs = Pairs.anchored(kind, kind.labels[None], 0, beside)
    sample = {(i, j) for i in pairs.mapped for j in pairs.mapped if i < j}
    at_home = {(item % 3, item) for item in range(3, 300)}
    rivals = {(1, 9), (2, 9), (2, 12), (2, 300)}
    assert sorted(map(tuple, pairs.items)) == sorted(sample | at_home | rivals | {(17, 250)})
    assert set(map(tuple, pairs.items[: len(sample)])) == sample
    assert (len(pairs.mapped), pairs.complete) == (150, False)


def test_among_many_tied_items_150_more_pairs_are_watched():
    pairs = Pairs.beside_types(np.arange(1000) % 2)
    assert len(pairs) == 3 + 150
    assert {(0, 998), (1, 999), (1, 998)} < set(map(tuple, pairs.items))


@pytest.mark.parametrize("stuck", [False, True])
def test_the_error_of_tied_items_is_that_of_the_worst_of_all_their_pairs(stuck):
    posterior = exact_posterior(Model(np.arange(40) % 2, "finite:components=2", "normal"), "tied")
    standard, draws = Standard.of_posterior(posterior), posterior.sample(2000)
    if stuck:
        draws[:, 7] = draws[:, 20]
    draws = canonical(draws)
    averages = standard.statistics.averages([draws], [np.zeros(2000)])
    found = run_error(Errors(standard, averages), 0.001, [draws], None)
    together = (draws[:, :, None] == draws[:, None]).mean(axis=0)
    assert_allclose(found.of_pairs, np.abs(together - posterior.cooccurrence).max())
    assert found.every_pair
