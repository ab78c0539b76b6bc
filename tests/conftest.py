import gc
import os

from hypothesis import HealthCheck, settings
from hypothesis.internal.conjecture import providers

# The matrices are small and the tests run in parallel, so BLAS threads only get in the way.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

# Hypothesis also draws constants from whichever source files are imported, which would make a
# seeded test's examples depend on the tests that ran before it. It has no setting for this.
providers.is_local_module_file = lambda path: False

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=20,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


def pytest_collection_finish():
    gc.freeze()  # or the collector keeps searching the thousands of modules that are now loaded
