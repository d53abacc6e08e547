"""How long a new process takes to import srcxr, to print its help, and to run the demo.

The cold demo has nothing compiled and no cached Green's functions; the warm one follows it.
"""

import os
import subprocess
import sys
import tempfile
import time

from common import benchmark_parser, median_seconds, show


def measure(scratch):
    caches = {"NUMBA_CACHE_DIR": f"{scratch}/numba", "SRCXR_CACHE": f"{scratch}/cache"}

    def python(*arguments):
        start, command = time.perf_counter(), [sys.executable, *arguments]
        subprocess.run(command, env=os.environ | caches, check=True, capture_output=True)
        return time.perf_counter() - start

    return {
        "import_seconds": median_seconds(lambda: python("-c", "import srcxr"), 5),
        "help_seconds": median_seconds(lambda: python("-m", "srcxr", "--help"), 5),
        "cold_demo_seconds": python("-m", "srcxr", "demo", "--out", f"{scratch}/cold"),
        "warm_demo_seconds": python("-m", "srcxr", "demo", "--out", f"{scratch}/warm"),
    }


if __name__ == "__main__":
    options = benchmark_parser(__doc__).parse_args()
    with tempfile.TemporaryDirectory() as folder:
        show(measure(folder), options)
