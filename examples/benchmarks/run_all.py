"""Run every benchmark in this folder, or those named, one after another. Keep the machine idle.

Peers that are not installed are skipped. To have them all:

    pip install survival surpyval comprisk scikit-survival lifelines
    apt-get install r-cran-survival r-cran-mets r-cran-cmprsk r-cran-quantreg r-cran-rjags \\
        r-cran-jsonlite
"""

import argparse
import subprocess
import sys
from pathlib import Path

HERE = Path(__file__)
SCRIPTS = {p.stem: p for p in sorted(HERE.parent.glob("[!_]*.py")) if p.name != HERE.name}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("names", nargs="*", help=f"any of: {', '.join(SCRIPTS)}")
    names = parser.parse_args().names or list(SCRIPTS)
    if unknown := set(names) - set(SCRIPTS):
        parser.error(f"there is no benchmark {', '.join(sorted(unknown))}")
    failed = []
    for name in names:
        print(f"\n===== {name} =====", flush=True)
        if subprocess.run([sys.executable, SCRIPTS[name]]).returncode:
            failed.append(name)
    sys.exit(f"Failed: {', '.join(failed)}" if failed else 0)
