"""A dask cluster on this machine."""

from typing import Any


def local_cluster(workers: int = 2) -> Any:
    """Every address is given: left to itself, dask probes a public one to find its own."""
    from distributed import LocalCluster

    return LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        worker_dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
        memory_limit=0,
    )
