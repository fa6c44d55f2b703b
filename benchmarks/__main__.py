"""Run every benchmark, or those named, each in a process of its own.

python -m benchmarks [NAME ...]
"""

import argparse
import os
import platform
import subprocess
import sys

NAMES = (
    "gradients",
    "families",
    "sampling",
    "many_states",
    "most_states",
    "first_fits",
    "wind",
    "maxima",
    "structure",
    "exploring",
    "prediction",
    "genome",
    "scaling",
    "reading",
)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"among {', '.join(NAMES)} (default: all)")
    names = parser.parse_args().names or NAMES
    if unknown := set(names) - set(NAMES):
        parser.error(f"there is no benchmark {unknown.pop()!r}; see --help")
    print(f"{platform.platform()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    failed = []
    for name in names:
        print(f"\n## {name}\n", flush=True)
        if subprocess.run([sys.executable, "-m", f"benchmarks.{name}"], check=False).returncode:
            failed.append(name)
    if failed:
        print(f"\nFailed: {', '.join(failed)}")
    return int(bool(failed))


if __name__ == "__main__":
    sys.exit(main())
