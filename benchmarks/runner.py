"""Run a sweep: locally, or on any `Executor`."""

import os
from collections.abc import Iterable, Iterator
from concurrent.futures import Executor, ThreadPoolExecutor, as_completed
from contextlib import contextmanager
from pathlib import Path

import pandas as pd
from rich.console import Console
from rich.progress import track

from benchmarks import records
from benchmarks.isolation import run_isolated, stop_workers
from benchmarks.runs import Task
from opfmodels.solving.executors import cluster_executor


def sweep(
    runs: Iterable[Task],
    *,
    output: str | os.PathLike[str] | None = None,
    time_limit: float = 600.0,
    jobs: int = 1,
    cluster: str | Executor | None = None,
    progress: bool = False,
) -> pd.DataFrame:
    """One row per run, each in its own process, which is ended after `time_limit` seconds.

    Records are added to `output` as they come, and runs that it already has are not repeated.
    `cluster` is the address of a Dask scheduler, or an executor. Time runs with one job only.
    """
    wanted = {run.labels()["key"]: run for run in runs}
    exists = output is not None and Path(output).exists()
    done = {record["key"]: record for record in records.stored(output)} if output and exists else {}
    with _executor(cluster, jobs) as executor:
        futures = [
            executor.submit(run_isolated, run, time_limit)
            for key, run in wanted.items()
            if key not in done
        ]
        bar = {"total": len(futures), "console": Console(stderr=True), "disable": not progress}
        try:
            for future in track(as_completed(futures), "Running", **bar):  # type: ignore[arg-type]
                record = future.result()
                done[record["key"]] = record
                if output is not None:
                    records.append(output, record)
        finally:
            for future in futures:
                future.cancel()
            if cluster is None:
                stop_workers()
    return records.as_frame(done[key] for key in wanted)


@contextmanager
def _executor(cluster: str | Executor | None, jobs: int) -> Iterator[Executor]:
    if isinstance(cluster, Executor):
        yield cluster
    else:
        with cluster_executor(cluster) if cluster else ThreadPoolExecutor(jobs) as executor:
            yield executor
