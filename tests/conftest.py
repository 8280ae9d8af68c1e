import gc
import os

from hypothesis import HealthCheck, settings

# Tests run in parallel, and threads in the linear algebra only fight over the cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=50,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_collection_finish():
    """Every solve ends in a garbage collection, which need not visit all that is imported."""
    gc.freeze()
