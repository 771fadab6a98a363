"""Times the whole Power_Spectra call: stock Zeus21, the host engine and the series, in one process.

    python benchmarks/speed.py                 # everything, on two cores and on one: about 20 minutes
    python benchmarks/speed.py --cores 1 --only ratios --precisionboost 0.6     # a shorter run

It uses each Zeus21 source tree given with --zeus21, or else the newest of each branch in $ZEUS21_HOSTS
(default ~/zeus21-hosts), or else the Zeus21 that is installed.
"""

import argparse
import os
import subprocess
import sys
from pathlib import Path

THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMEXPR_NUM_THREADS")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--zeus21", type=Path, nargs="+", metavar="TREE")
    parser.add_argument("--cores", type=int, nargs="+", default=[2, 1])
    parser.add_argument("--only", choices=("ratios", "scaling"))
    parser.add_argument("--precisionboost", help="for the ratios, in place of each model's own")
    options = parser.parse_args()

    hosts = Path(os.environ.get("ZEUS21_HOSTS", "~/zeus21-hosts")).expanduser()
    trees = options.zeus21 or [hosts / name for name in ("9f2d210", "e7e6ef2") if (hosts / name).is_dir()]
    jobs = [("ratios", cores) for cores in options.cores] + [("scaling", min(options.cores))]
    for job, cores in jobs:
        for tree in (trees or [None]) if options.only in (None, job) else ():
            environment = os.environ | dict.fromkeys(THREAD_VARIABLES, str(cores))
            if tree is not None:
                environment["PYTHONPATH"] = str(tree.resolve())
            command = [sys.executable, Path(__file__).with_name("cases.py"), job, str(cores)]
            if job == "ratios" and options.precisionboost:
                command.append(options.precisionboost)
            subprocess.run(command, env=environment, check=True)


if __name__ == "__main__":
    main()
