"""Prints Markdown tables.

Usage: python -m benches [PART...], where the parts are listed in `main`. The part `cliffs` has
sections, which can be chosen as in `cliffs:ratios,smooth`.
"""

import os
import platform
import re
import sys
import warnings
from pathlib import Path

# These would hold OpenBLAS to an older kernel than the processor's own.
for variable in ("OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE"):
    os.environ.pop(variable, None)


def describe_machine():
    import numpy as np
    import threadpoolctl

    from lagrange_tp import _core

    cpuinfo = Path("/proc/cpuinfo")
    lines = cpuinfo.read_text().splitlines() if cpuinfo.exists() else []
    names = [line.split(":")[1].strip() for line in lines if line.startswith("model name")]
    print(f"{names[0] if names else platform.processor()}, Python {platform.python_version()}")
    print(f"lagrange_tp: {_core.INSTRUCTION_SET}, {_core.THREADS} threads; NumPy {np.__version__}")
    for pool in threadpoolctl.threadpool_info():
        print(f"{pool['internal_api']}: {pool.get('architecture')}, {pool['num_threads']} threads")


def main():
    from . import (
        accuracy,
        asking,
        cliffs,
        growth,
        hard,
        kernels,
        labelled,
        loops,
        peers,
        robust,
        smoothing,
        solvers,
        spectra,
        speed,
        stacks,
        surfaces,
    )

    parts = {
        "speed": speed,
        "hard": hard,
        "cliffs": cliffs,
        "solvers": solvers,
        "stacks": stacks,
        "smooth": smoothing,
        "asking": asking,
        "robust": robust,
        "xarray": labelled,
        "surfaces": surfaces,
        "peers": peers,
        "loops": loops,
        "growth": growth,
        "kernels": kernels,
        "tn": spectra,
        "accuracy": accuracy,
    }
    chosen = [re.split("[:,]", part) for part in sys.argv[1:] or parts]
    if not {name for name, *_ in chosen} <= set(parts):
        sys.exit(f"the parts are: {' '.join(parts)}")
    warnings.filterwarnings("ignore", "(Polyfit|The fit) may be poorly conditioned")
    describe_machine()
    for name, *sections in chosen:
        parts[name].run(*sections)


main()
