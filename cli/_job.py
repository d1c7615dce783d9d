"""From the options to the model, the oracle and the samplers."""

import importlib
import shlex
import sys
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ..diagnostics import problem
from ..models import InputError, Model, Prior, Table, read_table, save_model
from ..models._chains import Sampler
from ..models._errors import require_count
from ..models._files import require_writable
from ..models._model_file import read_model_file
from ..models._reading import as_table
from ..models._terms import Term, as_terms, infer_terms, split_names
from ..oracle import ExactPosterior, exact_posterior, load_posterior, plan
from ..oracle._plan import MOST_ITEMS
from ..samplers import Exact, ExactProposal
from ..samplers._names import NAMES, make_sampler
from . import _terminal as terminal
from ._options import DataOptions, ModelOptions, OracleOptions, ProposalOptions

_MOST_ITEMS_IN_SECONDS, _SUBSAMPLE = 24, 20
_SECONDS_WORTH_ANNOUNCING = 3


def chosen_model(options: ModelOptions) -> tuple[Prior | str | None, list[Term] | None]:
    """The prior and the likelihoods, where the user gave them."""
    if options.model is None:
        return options.prior, as_terms(options.likelihood) if options.likelihood else None
    if options.prior or options.likelihood:
        raise InputError("--model holds the whole model: drop --prior and --likelihood, or edit it")
    return read_model_file(options.model)


def require_outputs(paths: list[str | None], inputs: list[str | None]) -> None:
    """Refuse, before any long work, outputs that cannot be written or would destroy a file."""
    taken = {Path(path).resolve() for path in inputs if path}
    for path in filter(None, paths):
        require_writable(path)
        if Path(path).resolve() in taken:
            raise InputError(f"{path} is already an input or an output: choose another name")
        taken.add(Path(path).resolve())


def command_line() -> str:
    return shlex.join(["exactcheck", *sys.argv[1:]])


class Job:
    """One command's data and model, and what must be said about how they were read."""

    def __init__(
        self,
        data: str,
        modelling: ModelOptions,
        reading: DataOptions,
        seed: int,
        oracle: OracleOptions,
        *,
        may_subsample: bool = False,
    ) -> None:
        terminal.announce_compilation()
        require_count("--seed", seed, 0)
        self.seed, self.oracle, self.notes = seed, oracle, list[str]()
        self._model_file = modelling.save_model
        self.inputs: list[str | None] = [data, modelling.model, oracle.posterior]
        prior, terms = chosen_model(modelling)
        columns = [name for text in reading.columns or () for name in split_names(text)] or None
        if data.startswith("problem:") and not Path(data).exists():
            built_in = problem(data.removeprefix("problem:"))
            table, prior = as_table(built_in.model.table, columns), prior or built_in.prior
            terms = terms or (as_terms(built_in.likelihood) if built_in.likelihood else None)
        else:
            text = {k: getattr(reading, k) for k in ("header", "delimiter", "decimal", "encoding")}
            table = read_table(data, columns, **text)
        self.inferred, self.rows = terms is None, table.n
        # Kinds and scales come from all rows, so they do not depend on the subsample.
        likelihood = terms or infer_terms(table)
        table = self._subsampled(table, reading.subsample, may_subsample)
        self.model = Model(table, prior or "dp", likelihood)
        if self.inferred:
            self.notes.append("no --likelihood, so each column's kind was inferred from the data")
        for note in table.notes:
            terminal.notice(f"note: {note}")

    def _subsampled(self, table: Table, size: int | None, unasked: bool) -> Table:
        self.subsample: str | None = None
        deliberate = self.oracle.engine != "auto" or self.oracle.posterior or self.oracle.scheduler
        most = max(MOST_ITEMS.values()) if deliberate else _MOST_ITEMS_IN_SECONDS
        if size is None and unasked and table.n > most:
            size = _SUBSAMPLE
        if size is None or size >= table.n:
            return table
        smaller = table.subsample(size, self.seed)
        self.subsample = (
            f"SUBSAMPLE: these results are for {size} of the {table.n:,} rows, drawn with "
            f"--seed {self.seed}; --subsample N sets the number"
        )
        return smaller

    def require_outputs(self, *paths: str | None) -> None:
        require_outputs([*paths, self._model_file], self.inputs)

    def remarks(self) -> list[str]:
        return [*filter(None, [self.subsample]), *self.notes]

    def finish(self, as_json: bool) -> None:
        """Save the model if asked, and say what was modelled."""
        if self._model_file:
            save_model(self.model, self._model_file)
        if as_json:
            for remark in self.remarks():
                terminal.notice(f"note: {remark}")
            return
        terminal.say(*filter(None, [self.subsample]), style="bold")
        terminal.say(*self.notes, *self.model.describe())

    def record(self) -> dict[str, Any]:
        """What a JSON result needs so that it can be run again."""
        drawn = {"rows": self.rows, "items": list(self.model.items)}
        return {
            "command": command_line(),
            "seed": self.seed,
            "model": self.model.to_dict(),
            "inferred": self.inferred,
            "subsample": drawn if self.subsample else None,
            "notes": [*self.remarks(), *self.model.table.notes],
        }

    @contextmanager
    def executor(self) -> Iterator[Executor | None]:
        address = self.oracle.scheduler
        if address is None:
            yield None
            return
        try:
            from distributed import Client
        except ImportError:
            raise InputError("--scheduler needs Dask: install exactcheck's `dask` extra") from None
        try:
            client = Client(address, timeout=10, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"no Dask scheduler at {address}: {error}") from None
        with client:
            if not client.nthreads():
                terminal.notice("note: waiting for the cluster's first worker")
            yield client.get_executor(pure=False)

    def posterior(self, *, tables: bool = False) -> ExactPosterior:
        if self.oracle.posterior:
            return load_posterior(self.oracle.posterior, self.model)
        cost = plan(self.model, self.oracle.engine, tables=tables)
        announce(f"the {cost.engine} engine", cost.seconds, cost.bytes)
        with self.executor() as executor, terminal.progress("exact posterior") as bar:
            posterior = exact_posterior(self.model, cost.engine, executor=executor, progress=bar)
        if posterior.engine != cost.engine:
            terminal.notice("note: the fast engine's terms cancel here, so the direct one was used")
        return posterior

    def sampler(
        self, spec: str, proposal: ProposalOptions, posterior: ExactPosterior | None = None
    ) -> Sampler:
        if spec == "exact-proposal" and proposal != ProposalOptions():
            prior = proposal.proposal_prior or self.model.prior
            likelihood = proposal.proposal_likelihood or self.model.terms
            return ExactProposal(Model(self.model.table, prior, likelihood))
        if spec == "exact":
            return Exact(posterior)
        module, colon, function = spec.rpartition(":")
        if colon and "=" not in function and module not in NAMES:
            return make_sampler(_imported(module, function))
        return make_sampler(spec)


def announce(work: str, seconds: float, size: float) -> None:
    if seconds > _SECONDS_WORTH_ANNOUNCING:
        time = f"{seconds:.0f} s" if seconds < 120 else f"{seconds / 60:.0f} min"
        terminal.notice(f"note: {work} should take about {time} and {size / 1e9 + 0.3:.1f} GB")


def _imported(module: str, function: str) -> Any:
    folder = Path(module).parent if module.endswith(".py") else Path()
    name = Path(module).stem if module.endswith(".py") else module
    sys.path.insert(0, str(folder.resolve()))
    try:
        found = getattr(importlib.import_module(name), function)
    except (ImportError, AttributeError, ValueError, TypeError, SyntaxError) as error:
        raise InputError(f"cannot load the sampler {module}:{function}: {error}") from None
    if isinstance(found, str):
        raise InputError(f"{module}:{function} is a string, not a sampler")
    return found
