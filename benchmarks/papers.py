"""Repeat an experiment of one of the four papers. docs/papers.md has the results.

    python benchmarks/papers.py STUDY [ARGUMENT ...]

`python benchmarks/papers.py STUDY --help` describes a study and its arguments.
"""

import argparse
import runpy
import sys
from pathlib import Path

STUDIES = sorted(path.stem for path in Path(__file__).with_name("studies").glob("[a-z]*.py"))

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("study", choices=STUDIES)
    study = parser.parse_args(sys.argv[1:2]).study
    del sys.argv[1]
    runpy.run_module(f"studies.{study}", run_name="__main__")
