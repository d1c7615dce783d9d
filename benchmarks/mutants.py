"""The share of small slips in our own statistics that the tests notice.

    python benchmarks/mutants.py [SEED [COUNT [TEST_PATH...]]]

Cosmic Ray makes the mutants. Its runner would edit the source, and so make numba compile afresh for
each, so here a mutant is imported in place of its file. By default only `tests/estimators` is run,
which gives a lower bound for plain `pytest`. The survivors are listed, to be read.
"""

import multiprocessing
import os
import random
import signal
import sys
from collections.abc import Iterator
from importlib import import_module
from importlib.machinery import SourceFileLoader
from pathlib import Path
from typing import Any, NamedTuple

import parso
import pytest
from common import heading, row
from cosmic_ray.ast import ast_nodes, is_number
from cosmic_ray.mutating import mutate_code
from cosmic_ray.operators.operator import Operator
from cosmic_ray.plugins import get_operator

ROOT = Path(__file__).resolve().parents[1]
ROOMS = "statistics", "reference", "starts", "trace"
SWAPS = {
    "BinaryOperator": "Add_Sub Sub_Add Mul_Div Div_Mul Pow_Mul BitAnd_BitOr",
    "ComparisonOperator": "Lt_Gt Gt_Lt LtE_GtE GtE_LtE Eq_NotEq NotEq_Eq Is_IsNot IsNot_Is",
    "UnaryOperator": "Delete_USub Delete_Not Delete_Invert",
}
"""Those that leave code that runs. Most of the others, such as << for +, merely crash."""
OTHERS = "ReplaceTrueWithFalse", "ReplaceFalseWithTrue", "ReplaceAndWithOr", "ReplaceOrWithAnd"
OPPOSITES = {"min": "max", "minimum": "maximum", "argmin": "argmax", "any": "all"}
OPPOSITES |= {second: first for first, second in OPPOSITES.items()}
SECONDS_PER_PATH = 300
"""Several times what the tests take, so that only an endless loop is stopped."""


class ChangeLeaf(Operator):
    """Doubles a number, makes 0 into 1, or puts min for max and any for all."""

    def mutation_positions(self, node: Any) -> Iterator[Any]:
        if is_number(node) or (node.type == "name" and node.value in OPPOSITES):
            yield node.start_pos, node.end_pos

    def mutate(self, node: Any, index: int) -> Any:
        node.value = OPPOSITES.get(node.value) or repr(2 * eval(node.value) or 1)
        return node

    @classmethod
    def examples(cls) -> tuple[()]:
        return ()


class Mutant(NamedTuple):
    path: Path
    line: int
    operator: Operator
    occurrence: int

    @property
    def source(self) -> str:
        return mutate_code(self.path.read_text(encoding="utf-8"), self.operator, self.occurrence)

    def __str__(self) -> str:
        changed = self.source.splitlines()[self.line - 1].strip()
        return f"{self.path.relative_to(ROOT)}:{self.line}: {changed}"


def mutants() -> Iterator[Mutant]:
    names = [f"Replace{kind}_{swap}" for kind, swaps in SWAPS.items() for swap in swaps.split()]
    operators = [ChangeLeaf(), *(get_operator(f"core/{name}")() for name in (*names, *OTHERS))]
    for room in ROOMS:
        for path in sorted((ROOT / "diagnostics" / room).glob("*.py")):
            nodes = list(ast_nodes(parso.parse(path.read_text(encoding="utf-8"))))
            for operator in operators:
                places = (at for node in nodes for at in operator.mutation_positions(node))
                for occurrence, ((line, _), _) in enumerate(places):
                    yield Mutant(path, line, operator, occurrence)


def run_tests(mutant: Mutant | None, paths: list[str]) -> None:
    """In a process of its own, which has not imported the diagnostics."""
    for stream in (1, 2):
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
    if mutant:
        substitute(mutant)
    signal.alarm(SECONDS_PER_PATH * len(paths))
    os._exit(pytest.main(["-x", "-p", "no:cacheprovider", *paths], plugins=[NearestFirst(mutant)]))


def substitute(mutant: Mutant) -> None:
    compilation = import_module("exactcheck.core.compilation")
    code, usual = compile(mutant.source, mutant.path, "exec"), SourceFileLoader.get_code
    SourceFileLoader.get_code = lambda self, name: (
        code if Path(self.path).resolve() == mutant.path else usual(self, name)
    )
    keep = compilation.keep_on_disk
    compilation.keep_on_disk = lambda compiled, function: (
        Path(function.__code__.co_filename) == mutant.path or keep(compiled, function)
    )


class NearestFirst(NamedTuple):
    """Test files that import the mutant's module run first."""

    mutant: Mutant | None

    def pytest_collection_modifyitems(self, items: list[Any]) -> None:
        if self.mutant:
            module = f"{self.mutant.path.parent.name}.{self.mutant.path.stem} "
            near = {path: module in path.read_text() for path in {item.path for item in items}}
            items.sort(key=lambda item: not near[item.path])


def survivors(chosen: list[Mutant | None], paths: list[str]) -> Iterator[Mutant | None]:
    waiting, running = chosen[::-1], {}
    while waiting or running:
        if waiting and len(running) < int(os.environ.get("WORKERS", os.cpu_count())):
            mutant = waiting.pop()
            child = multiprocessing.get_context("fork").Process(
                target=run_tests, args=(mutant, paths)
            )
            child.start()
            running[child.pid] = mutant
        else:
            pid, status = os.wait()
            mutant = running.pop(pid)
            if os.WIFSIGNALED(status):
                print("is stopped by a signal", mutant, flush=True)
            if not status:
                yield mutant


def main(seed: str = "0", count: str = "150", *tests: str) -> None:
    os.chdir(ROOT)
    paths, every = list(tests or ["tests/estimators"]), list(mutants())
    for shared in ("exactcheck.samplers", "scipy.stats"):
        import_module(shared)
    if not list(survivors([None], paths)):
        sys.exit("the tests fail without any mutant")
    chosen, alive = random.Random(int(seed)).sample(every, int(count)), []
    for mutant in survivors(list(chosen), paths):
        alive.append(mutant)
        print("survives", mutant, flush=True)
    heading("folder", "mutants", "drawn", "killed")
    for room in ROOMS:
        total, drawn, left = (
            sum(mutant.path.parent.name == room for mutant in some)
            for some in (every, chosen, alive)
        )
        row(room, total, drawn, drawn - left)
    row("all", len(every), len(chosen), len(chosen) - len(alive))


if __name__ == "__main__":
    main(*sys.argv[1:])
