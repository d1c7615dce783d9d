import os
from pathlib import Path

import numpy as np
import psutil
import pytest

from exactcheck.models import simulate
from exactcheck.oracle import exact_posterior
from exactcheck.samplers import repeat_runs

distributed = pytest.importorskip("distributed", reason="needs the dask extra")
MODEL = simulate(21, "dp:theta=1.5", "normal-gamma", features=4).model


@pytest.fixture(scope="module")
def client():
    exact_posterior(simulate(5).model, "fast")  # Compile once here, not in each worker.
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with (
        distributed.LocalCluster(n_workers=2, **options) as cluster,
        cluster.get_client() as client,
    ):
        yield client


def test_repeated_runs_are_the_same_on_a_cluster(client):
    local = repeat_runs(MODEL, "gibbs", 3, draws=50)
    remote = repeat_runs(MODEL, "gibbs", 3, draws=50, executor=client.get_executor())
    np.testing.assert_array_equal([run.labels for run in remote], [run.labels for run in local])


def test_the_scheduler_option(client, cli):
    line = "exact problem:penguins --engine fast --json"
    with distributed.get_task_stream(client) as stream:
        remote = cli(line, "--scheduler", client.scheduler.address).json
    assert stream.data
    assert remote["cooccurrence"] == cli(line).json["cooccurrence"]


def test_a_users_sampler_runs_on_the_cluster(client, cli):
    Path("shuffler.py").write_text(
        "from functools import cache\n\n@cache\ndef size():\n    return 8\n\n"
        "def step(labels, rng):\n    return rng.integers(3, size=size())\n"
    )
    line = "compare problem:dp-normal --sampler shuffler:step --draws 20 --json"
    remote, local = cli(line, "--scheduler", client.scheduler.address), cli(line)
    assert remote.json["samplers"][0]["p_k"] == local.json["samplers"][0]["p_k"]


def test_a_reference_is_the_same_on_a_cluster(cli, client):
    cli("simulate -n 40 --output data.csv")
    cli("sample data.csv --draws 300 --output t.csv")
    line = "check data.csv t.csv --json --reference-sweeps 5000"
    with distributed.get_task_stream(client) as stream:
        there = cli(f"{line} --scheduler {client.scheduler.address}").json
    assert len(stream.data) >= 8
    assert there["reference"] == cli(line).json["reference"]


def test_losing_a_worker_midway_changes_nothing(client):
    victim, killed_at = psutil.Process(next(iter(client.run(os.getpid).values()))), []

    def kill_once(share):
        if not killed_at:
            victim.kill()
            killed_at.append(share)

    remote = exact_posterior(MODEL, "fast", executor=client.get_executor(), progress=kill_once)
    assert killed_at[0] < 0.5
    assert remote.to_dict() == exact_posterior(MODEL, "fast").to_dict()
