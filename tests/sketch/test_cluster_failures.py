"""A Dask cluster that fails ends the work in one line."""

import operator
import os
import sys
from contextlib import contextmanager

import pytest

from sketchsc import InputError
from sketchsc.sketch import workers
from sketchsc.sketch.workers import Workers

distributed = pytest.importorskip("distributed")


@contextmanager
def local_client(processes):
    from dask import config

    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with (
        config.set({"distributed.scheduler.allowed-failures": 0}),
        distributed.LocalCluster(1, processes=processes, protocol="tcp", **options) as cluster,
        distributed.Client(cluster.scheduler_address, timeout=2, set_as_default=False) as client,
    ):
        yield cluster, client


def run(client, function=operator.neg):
    return list(Workers(client).map(function, range(3), "Testing"))


def test_a_worker_that_keeps_dying():
    with local_client(True) as (_, client), pytest.raises(InputError, match=r"dying.*--resume"):
        run(client, os._exit)


def test_workers_of_another_release_or_of_none(monkeypatch):
    with local_client(False) as (_, client):
        assert run(client) == [0, -1, -2]
        with pytest.raises(ZeroDivisionError):  # A fault in the work is not the cluster's.
            run(client, (1).__truediv__)
        monkeypatch.setattr(workers, "__version__", "0.0.1")
        with pytest.raises(InputError, match=r"has sketchsc .*; install sketchsc 0\.0\.1"):
            run(client)
        monkeypatch.setitem(sys.modules, "sketchsc", None)
        with pytest.raises(InputError, match="cannot import sketchsc"):
            Workers(client)._check_workers()


def test_a_worker_that_joins_later_checks_its_own_release():
    with pytest.raises(InputError, match=r"install sketchsc 0\.0\.1"):
        workers._run_block("0.0.1", operator.neg, 1)


def test_a_scheduler_that_stops():
    with local_client(False) as (cluster, client):
        results = Workers(client).map(operator.neg, range(100), "Testing")
        next(results)
        cluster.close()
        with pytest.raises(InputError, match=r"scheduler has stopped.*--resume"):
            list(results)
