"""Sweeps on a real Dask cluster on loopback."""

import os
import signal

import dask
import pytest
from distributed import Client, LocalCluster

import fastlra
from fastlra.cli.main import main
from tests.seasons import known
from tests.studies.sweep.test_sweeps import PROBLEM, VARY, assert_matches_separate_solves


@pytest.fixture(scope="module")
def client():
    fastlra.solve(PROBLEM)
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **options) as cluster, Client(cluster) as client:
        yield client


def test_profits_equal_separate_solves(client):
    assert_matches_separate_solves(fastlra.sweep(PROBLEM, VARY, executor=client))


def test_periods_give_the_rows_that_local_cores_do(client):
    periods, vary = known(2, 18), {"demand[Peak]": [8, 25]}
    assert fastlra.sweep(periods, vary).rows == fastlra.sweep(periods, vary, executor=client).rows


def test_the_command_line_reaches_a_scheduler(client, tmp_path):
    fastlra.write(PROBLEM, tmp_path / "p")
    command = [
        "sweep",
        str(tmp_path / "p"),
        "--vary",
        "leakage=0.3,0.7",
        "--out",
        str(tmp_path / "s"),
    ]
    assert main([*command, "--scheduler", client.scheduler.address]) == 0
    assert len((tmp_path / "s/scenarios.csv").read_text().splitlines()) == 4


def test_a_worker_killed_part_way_loses_nothing(client):
    table, victim = (
        [{"market_size": f"{k / 5:+}%"} for k in range(-60, 60)],
        min(client.run(os.getpid).values()),
    )

    def kill(done, _):
        if done == 10:
            os.kill(victim, signal.SIGKILL)

    study = fastlra.sweep(PROBLEM, scenarios=table, executor=client, progress=kill)
    assert victim not in client.run(os.getpid).values()
    assert study.rows == fastlra.sweep(PROBLEM, scenarios=table).rows


@pytest.mark.parametrize("lost_at", [0, 3])
def test_a_lost_scheduler_leaves_failed_rows_that_the_next_run_tries_again(tmp_path, lost_at):
    table = [{"market_size": f"{k}%"} for k in range(1, 100)]
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with LocalCluster(n_workers=1, **options) as cluster:
        own = Client(cluster.scheduler_address, timeout=2, set_as_default=False)

        def lose(done, _):
            if done == lost_at:
                cluster.sync(cluster.scheduler.close)

        study = fastlra.sweep(PROBLEM, scenarios=table, executor=own, out=tmp_path, progress=lose)
        own.close()
        # Otherwise it looks for its lost scheduler for half a minute.
        with dask.config.set({"distributed.comm.timeouts.connect": "1s"}):
            cluster.close()
    assert sum(row.objective is not None for row in study.rows) >= 1 + lost_at
    assert study.rows[-1].status == "failed"
    assert study.rows[-1].message == "the connection to the Dask scheduler was lost"
    again = fastlra.sweep(PROBLEM, scenarios=table, out=tmp_path)
    assert all(row.objective is not None for row in again.rows)
