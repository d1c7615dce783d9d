"""The result of a benchmark, as data frames and as tables for a paper."""

import re
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ...core import SCHEMA_VERSION, VERSION
from ...core.errors import printable
from ...core.files import PathLike, require_suffix, write_files
from ...formats.writing import FORMULA, csv_text
from ..rulings import verdict_of_all
from ..statistics.standings import LEVEL, Band, Curve, Interval, ranks
from .documents import plain

TABLE_SUFFIXES = (".csv", ".md", ".tex")
_MISHAPS = ("crashed", "overran")
_NO_INTERVAL = Interval(np.nan, np.nan, np.nan)
_IN_LATEX = {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
_IN_LATEX |= {
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "*": "{*}",
}
_IN_LATEX |= {mark: f"\\{mark}" for mark in "&%$#_{}"}


@dataclass(frozen=True)
class Terms:
    """On which every run is made."""

    seconds: float
    chains: int
    seed: int
    target_error: float
    tolerance: float
    false_alarm_rate: float


@dataclass(frozen=True, kw_only=True)
class Outcome:
    """Of one run. Its fields are a line of the results file."""

    problem: str
    sampler: str
    repeat: int
    seed: int | None = None
    digest: str = ""
    """Of the problem and the sampler's code, so that no stale run is taken for a new one."""
    answer: str = "exact"
    verdict: str = "crashed"
    note: str = ""
    cpu_seconds: float | None = None
    draws: int = 0
    accurate: bool = False
    running_seconds: Sequence[float] = ()
    running_error: Sequence[float] = ()

    @property
    def key(self) -> tuple[str, str, int]:
        return self.problem, self.sampler, self.repeat

    @property
    def finished(self) -> bool:
        return self.verdict not in _MISHAPS

    @property
    def curve(self) -> Curve:
        return Curve(np.array(self.running_seconds), np.array(self.running_error))


class Standing(NamedTuple):
    """One sampler on one problem."""

    runs: list[Outcome]
    band: Band | None
    rank: int | None = None

    @classmethod
    def of(cls, runs: list[Outcome]) -> "Standing":
        curves = [run.curve for run in runs if run.finished]
        timed = all(run.cpu_seconds is not None for run in runs if run.finished)
        return cls(runs, Band.of(curves, timed) if curves else None)

    @property
    def verdict(self) -> str:
        return verdict_of_all([run.verdict for run in self.runs])

    def row(self, target: float) -> dict[str, Any]:
        first, band = self.runs[0], self.band
        finished = [run for run in self.runs if run.finished]
        error = band.shown(band.at()) if band else _NO_INTERVAL
        time = band.shown(band.time_to(target)) if band and band.timed else _NO_INTERVAL
        return {
            "problem": first.problem,
            "sampler": first.sampler,
            "rank": self.rank,
            "verdict": self.verdict,
            **dict(zip(("error", "error_low", "error_high"), error, strict=True)),
            **{
                f"seconds_to_target{x}": y for x, y in zip(("", "_low", "_high"), time, strict=True)
            },
            "accurate": sum(run.accurate for run in finished),
            "repeats": len(self.runs),
            "cpu_seconds": float(band.seconds[-1]) if band and band.timed else np.nan,
            "draws": float(np.mean([run.draws for run in finished] or np.nan)),
            "answer": first.answer,
            "note": next(run.note for run in self.runs if run.verdict == self.verdict),
        }


def rough(number: float) -> str:
    """With two digits, and no exponent."""
    mantissa, _, power = f"{number:.1e}".partition("e")
    return f"{float(mantissa) * 10 ** int(power):,.{max(0, 1 - int(power))}f}"


def interval_text(interval: Interval) -> str:
    value, low, high = interval
    if np.isnan(low):
        return "-" if np.isnan(value) else rough(value)
    limits = f"{rough(low)} to {rough(high)}" if high < np.inf else f"over {rough(low)}"
    return limits if np.isnan(value) else f"{rough(value)} ({limits})"


@dataclass(frozen=True, eq=False, repr=False)
class Benchmark:
    """Samplers' errors on several problems. Printing it gives the table.

    Attributes
    ----------
    terms
        The `seconds`, `chains`, `seed`, `target_error`, `tolerance` and `false_alarm_rate`.
    outcomes : tuple
        The runs, each with its `running_seconds` and `running_error`.
    """

    terms: Terms
    outcomes: tuple[Outcome, ...]

    @cached_property
    def _standings(self) -> dict[str, list[Standing]]:
        """By problem, with the samplers in the order given."""
        grouped: dict[str, dict[str, list[Outcome]]] = {}
        for run in self.outcomes:
            grouped.setdefault(run.problem, {}).setdefault(run.sampler, []).append(run)
        return {
            name: self._ranked(list(map(Standing.of, runs.values())))
            for name, runs in grouped.items()
        }

    def _ranked(self, standings: list[Standing]) -> list[Standing]:
        bands = {at: x.band for at, x in enumerate(standings) if x.band}
        if any(x.runs[0].answer == "untrusted" for x in standings):
            return standings
        sound = [standings[at].verdict in ("pass", "inconclusive") for at in bands]
        places = dict(
            zip(bands, ranks([*bands.values()], sound, self.terms.target_error), strict=True)
        )
        return [standing._replace(rank=places.get(at)) for at, standing in enumerate(standings)]

    def _run_rows(self) -> list[dict[str, Any]]:
        return [
            {
                "problem": run.problem,
                "sampler": run.sampler,
                "repeat": run.repeat,
                "seed": run.seed,
                "cpu_seconds": np.nan if run.cpu_seconds is None else run.cpu_seconds,
                "draws": run.draws,
                "error": run.running_error[-1] if run.finished else np.nan,
                "accurate": run.accurate,
                "verdict": run.verdict,
                "note": run.note,
            }
            for run in self.outcomes
        ]

    def _summary_rows(self) -> list[dict[str, Any]]:
        def order(row: dict[str, Any]) -> list[float]:
            keys = row["rank"] or np.inf, row["seconds_to_target"], row["error"]
            return np.nan_to_num(keys, nan=np.inf).tolist()

        rows = ([x.row(self.terms.target_error) for x in each] for each in self._standings.values())
        return [row for of_problem in rows for row in sorted(of_problem, key=order)]

    @property
    def runs(self) -> Any:
        """A DataFrame with a row for each run."""
        return frame_of(self._run_rows())

    @property
    def summary(self) -> Any:
        """A DataFrame with a row for each problem and sampler, the best first."""
        return frame_of(self._summary_rows())

    def rows(self) -> list[dict[str, str]]:
        """The summary as a table of text."""

        def text(row: dict[str, Any], key: str) -> str:
            return interval_text(Interval(row[key], row[f"{key}_low"], row[f"{key}_high"]))

        return [
            {
                "problem": printable(row["problem"]),
                "sampler": printable(row["sampler"]),
                "rank": str(row["rank"] or "-"),
                "verdict": row["verdict"],
                "accurate": f"{row['accurate']} of {row['repeats']}",
                "error": text(row, "error"),
                f"seconds to {self.terms.target_error:g}": text(row, "seconds_to_target"),
            }
            for row in self._summary_rows()
        ]

    def remarks(self) -> list[str]:
        """What the table's figures are, and why any sampler failed, crashed or overran."""
        lines = [
            f"A live run had {self.terms.seconds:g} s of CPU time. Errors are root mean squares "
            f"over the repeats, with {LEVEL:.0%} intervals."
        ]
        for row in self._summary_rows():
            if row["verdict"] not in ("pass", "inconclusive"):
                lines.append(
                    f"{row['sampler']} on {row['problem']}: {row['verdict']}: {row['note']}"
                )
        return lines

    def to_markdown(self) -> str:
        """The summary as a Markdown table."""
        rows = self.rows()
        lines = [list(rows[0]), *(list(row.values()) for row in rows)]
        cells = [[re.sub(r"([\\`*_\[\]<>|&~$])", r"\\\1", cell) for cell in line] for line in lines]
        cells.insert(1, ["---"] * len(rows[0]))
        return "".join(f"| {' | '.join(line)} |\n" for line in cells)

    def to_latex(self) -> str:
        """The summary as a LaTeX table, for the package booktabs."""
        rows, escapes = self.rows(), str.maketrans(_IN_LATEX)
        lines = [list(rows[0]), *(list(row.values()) for row in rows)]
        head, *body = (" & ".join(x.translate(escapes) for x in line) + r" \\" for line in lines)
        table = [r"\toprule", head, r"\midrule", *body, r"\bottomrule"]
        return "\n".join([r"\begin{tabular}{llrlrrr}", *table, "\\end{tabular}\n"])

    def write_table(self, path: PathLike, *, runs: bool = False) -> None:
        """Write the summary as CSV, Markdown or LaTeX.

        Parameters
        ----------
        path : path
            It ends in .csv, .md or .tex. CSV has every column and every digit.
        runs : bool
            Whether to write the runs in its place, as CSV.
        """
        suffix = require_suffix(path, TABLE_SUFFIXES[:1] if runs else TABLE_SUFFIXES)
        if suffix == ".csv":
            write_files({path: _csv(self._run_rows() if runs else self._summary_rows())})
        else:
            write_files({path: self.to_markdown() if suffix == ".md" else self.to_latex()})

    def plot(self, ax: Any = None, *, problem: str | None = None) -> Any:
        """Draw the error against CPU time with its bands, and return the figure.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            To draw one problem on. Without it, a new figure has a panel for each.
        problem : str, optional
            The name of the one to draw.
        """
        from .band_plots import plot_bands  # Matplotlib takes a second to import.

        return plot_bands(self.bands(), self.terms.target_error, ax, problem)

    def bands(self) -> dict[str, dict[str, Band]]:
        """By problem and sampler: the `errors`, with their `low` and `high`, at some `seconds`."""
        return {
            name: {x.runs[0].sampler: x.band for x in standings if x.band and x.band.timed}
            for name, standings in self._standings.items()
        }

    def to_dict(self) -> dict[str, Any]:
        """The JSON of `exactcheck benchmark`, in which what is unknown or endless is null."""
        tables = {"runs": self._run_rows(), "summary": self._summary_rows()}
        return {"schema_version": SCHEMA_VERSION, "version": VERSION, **asdict(self.terms)} | {
            name: [
                {key: None if x == np.inf else plain(x) for key, x in row.items()} for row in rows
            ]
            for name, rows in tables.items()
        }

    def __repr__(self) -> str:
        return "\n".join([frame_of(self.rows()).to_string(index=False), "", *self.remarks()])

    def _repr_html_(self) -> str:
        return str(frame_of(self.rows()).to_html(index=False))


def frame_of(rows: list[dict[str, Any]]) -> Any:
    import pandas as pd

    return pd.DataFrame(rows)


def _csv(rows: list[dict[str, Any]]) -> str:
    def cell(value: Any) -> Any:
        return FORMULA.sub(r"\1'", value) if isinstance(value, str) else plain(value)

    return csv_text([rows[0], *(map(cell, row.values()) for row in rows)])
