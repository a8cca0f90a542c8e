"""Run one benchmark, from the root of the repository: `python -m benchmarks SUBJECT NAME [ARGUMENT ...]`.

`python -m benchmarks SUBJECT NAME --help` describes it and its arguments.
"""

import ast
import runpy
import sys
from pathlib import Path

FILES = sorted(Path(__file__).parent.glob("*/[a-z]*.py"))
COMMANDS = {(path.parent.name, path.stem): path for path in FILES if '__name__ == "__main__"' in path.read_text()}


def summary(path: Path) -> str:
    return (ast.get_docstring(ast.parse(path.read_text())) or "").partition("\n")[0]


words = tuple(sys.argv[1:3])
if words not in COMMANDS:
    print(__doc__, *(f"{' '.join(name):21}{summary(path)}" for name, path in COMMANDS.items()), sep="\n")
    sys.exit(0 if words in ((), ("--help",), ("-h",)) else f"\nThere is no benchmark {' '.join(words)!r}.")
del sys.argv[1:3]
runpy.run_module(".".join(["benchmarks", *words]), run_name="__main__", alter_sys=True)
