import os
import subprocess
import sys

SCRIPT = """
from threadpoolctl import threadpool_info
from geom.support.threads import one_thread

def counts():
    return {blas["num_threads"] for blas in threadpool_info() if blas["user_api"] == "blas"}

usual = counts()
with one_thread():
    import scipy.sparse.linalg
    assert counts() <= {1}, "loaded inside the limit"
assert counts() == usual
with one_thread():
    assert counts() <= {1}, "loaded since the last limit"
assert counts() == usual
"""


def test_the_limit_of_one_thread_holds_for_a_blas_that_loads_later():
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "2"}
    done = subprocess.run([sys.executable, "-c", SCRIPT], env=environment, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
