"""``python -m benchmarks [TOPIC ...]`` prints the tables of docs/performance.md."""

import compileall
import sys
from importlib import import_module

TOPICS = ("accuracy", "kernels", "counting", "planning", "weighted", "binned")

if __name__ == "__main__":
    for folder in ("symcalc", "cli"):  # as pip does for a wheel, and has for the other packages
        compileall.compile_dir(folder, quiet=1)
    for topic in sys.argv[1:] or TOPICS:
        print(
            f"\n### {topic.capitalize()}\n\n| What | Measured | Target | From |\n"
            + "| --- " * 4
            + "|"
        )
        for figure in import_module(f"benchmarks.{topic}").figures():
            print(figure.row(), flush=True)
