"""A Dask cluster, behind the standard `Executor` interface."""

from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager

from parsers import InputError


@contextmanager
def cluster_executor(address: str) -> Iterator[Executor]:
    try:
        from distributed import Client
    except ImportError:
        reason = "A cluster needs the extra `cluster`. Install it with: pip install distributed"
        raise InputError(reason) from None
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {address}: {error}") from None
    with client:
        yield client.get_executor(pure=False)
