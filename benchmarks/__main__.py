"""``python -m benchmarks [topic ...]`` prints one Markdown table a topic."""

import argparse
import os
import pkgutil
import warnings
from importlib import import_module
from pathlib import Path

# PyLops's kernels are serial unless this is set before it is imported.
os.environ.setdefault("NUMBA_NUM_THREADS", "2")

from benchmarks.harness import NoFieldData


def main() -> None:
    modules = (module.name for module in pkgutil.iter_modules([str(Path(__file__).parent)]))
    topics = [name for name in modules if not name.startswith("_") and name != "harness"]
    parser = argparse.ArgumentParser(prog="python -m benchmarks")
    parser.add_argument("topic", nargs="*", help=f"any of {', '.join(topics)}; all by default")
    chosen = parser.parse_args().topic or topics
    if unknown := sorted(set(chosen) - set(topics)):
        parser.error(f"unknown topic {', '.join(unknown)}: choose from {', '.join(topics)}")
    warnings.filterwarnings("ignore", module="numba")  # Its advice on PyLops's loops.
    for topic in chosen:
        print(f"\n## {topic} ({os.environ['NUMBA_NUM_THREADS']} threads)\n")
        print("| what | measured | target |\n|---|---|---|")
        try:
            for row in import_module(f"benchmarks.{topic}").run():
                print(f"| {' | '.join(row)} |", flush=True)
        except NoFieldData as reason:
            print(f"| the rest is skipped | {reason} | |")


if __name__ == "__main__":
    main()
