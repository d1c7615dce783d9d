"""The tables and the figure of docs/packages.md."""

import sys
from collections import Counter
from collections.abc import Iterable
from pathlib import Path

from matplotlib.figure import Figure

from exactcheck.diagnostics import Ranking, Score
from exactcheck.diagnostics.display.plots import COLOURS, MARKERS

sys.path.append(str(Path(__file__).resolve().parents[1]))
from common import table

TARGET_ERROR = 0.05


def print_tables(rankings: dict[str, Ranking]) -> None:
    table([_row(name, score) for name, ranking in rankings.items() for score in ranking.ranked])
    checks = [
        check for ranking in rankings.values() for score in ranking.scores for check in score.checks
    ]
    rows = []
    for accuracy in ("accurate", "inaccurate", "unknown"):
        found = [check.convergence for check in checks if check.accuracy == accuracy]
        rows.append(
            {
                "runs that are": accuracy,
                "in all": str(len(found)),
                "R-hat fine": str(sum(convergence.looks_converged for convergence in found)),
                "R-hat and ESS fine": str(sum(convergence.looks_fine for convergence in found)),
            }
        )
    table(rows)
    for name, ranking in rankings.items():
        reference = ranking.reference
        print(f"{name}: mixed {reference.mixed}, standard errors to {reference.largest_mcse:.4f}")


def _row(problem: str, score: Score) -> dict[str, str]:
    errors = [check.run_error for check in score.checks]
    inaccurate = [check for check in score.checks if check.accuracy == "inaccurate"]
    to_target = score.seconds_to(TARGET_ERROR)
    return {
        "problem": problem,
        "sampler": score.name,
        "error": f"{min(errors):.3f} to {max(errors):.3f}",
        "accurate": str(sum(check.accuracy == "accurate" for check in score.checks)),
        "inaccurate, yet looks fine": str(
            sum(check.convergence.looks_fine for check in inaccurate)
        ),
        "verdicts": _counted(check.verdict for check in score.checks),
        "seconds": f"{score.seconds:.2g}" if score.seconds < 10 else f"{score.seconds:.0f}",
        f"s to {TARGET_ERROR}": "" if to_target is None else f"{to_target:.2g}",
    }


def _counted(words: Iterable[str]) -> str:
    return ", ".join(f"{count} {word}" for word, count in Counter(words).most_common())


def draw(rankings: dict[str, Ranking], path: Path) -> None:
    figure = Figure((11, 3.4), layout="constrained")
    names = dict.fromkeys(score.name for ranking in rankings.values() for score in ranking.scores)
    colours, markers = (*COLOURS, "#999999"), f"{MARKERS}*"  # For eight samplers.
    styles = {name: {"color": colours[at], "marker": markers[at]} for at, name in enumerate(names)}
    lines = {}
    panels = figure.subplots(1, len(rankings), sharey=True)
    for axes, (problem, ranking) in zip(panels, rankings.items(), strict=True):
        for score in ranking.scores:
            (lines[score.name],) = axes.loglog(
                score.running_seconds, score.running_error, markevery=[-1], **styles[score.name]
            )
        axes.axhline(TARGET_ERROR, color="grey", linestyle=":")
        axes.xaxis.set_major_formatter("{x:g}")
        axes.set(title=problem, xlabel="seconds on one core")
    panels[0].set_yticks(ticks := [0.02, 0.05, 0.1, 0.2, 0.5, 1], map(str, ticks))
    panels[0].set_ylabel("root mean square error")
    figure.legend(
        lines.values(), lines, loc="outside lower center", ncols=len(lines), frameon=False
    )
    figure.savefig(path, dpi=110)
