"""What the benchmarks that train in their own process share: the tests' driver, one BLAS thread, names and tables."""

import argparse
import sys
from pathlib import Path

import scipy.linalg  # noqa: F401 (its BLAS must be loaded before it can be limited)
from threadpoolctl import threadpool_limits

sys.path.insert(0, str(Path(__file__).parents[2]))

from tests.support import drive, geometry, zoo

__all__ = ["ROOT", "chosen", "drive", "geometry", "parser_for", "print_head", "print_row", "zoo"]

ROOT = Path(__file__).parents[2]
threadpool_limits(1)


def parser_for(description, cases):
    """A parser that takes the names of cases. `chosen` reads them."""

    def known(name):
        if name not in cases:
            raise argparse.ArgumentTypeError(f"{name} is not one of {', '.join(cases)}")
        return name

    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("cases", nargs="*", type=known, help=f"some of: {', '.join(cases)} (default: all)")
    return parser


def chosen(arguments, cases):
    return arguments.cases or list(cases)


def print_head(title, *columns):
    """The start of a Markdown table."""
    print(f"\n{title}\n")
    print_row(*columns)
    print("|" + len(columns) * "---|")


def print_row(*cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)
