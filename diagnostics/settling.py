"""What a fit is of: its model, the roles of its variables, its labels and its warm-up.

Each was stated by the user, is recorded in the file, or is inferred. An inference that could be
wrong leaves a question, which is asked in place of any bad answer. See docs/methods/model.md.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple

from ..core.arguments import option, options
from ..core.errors import InputError
from ..core.progress import notice
from ..formats.table import Table, features
from ..formats.traces import GENERATED, Chains, Fit, Opened, Request, varies
from ..models import Model
from ..models.drawing.parameters import WEIGHTS, parameters_of
from ..models.likelihoods.rounding import TiedRowsError
from ..models.priors.finite import has_equal_weights
from ..models.statement import Statement
from ..models.stored.identity import data_digest
from ..models.stored.model_file import parse_model
from ..programs.stand_in import StandIn
from .display.sentences import questions
from .display.sentences.commands import Call
from .display.sentences.model import tersely
from .matching.outcome import Match
from .matching.sample import Sample
from .matching.stated import match
from .matching.unaided import recognise
from .slots import first_labels, name_and_axis, roles_by_name
from .study import Study
from .trace import picking
from .trace.draws import Interpretation
from .trace.of_program import ProgramFit, for_program
from .trace.reading import (
    TraceOptions,
    labels_of,
    names_in,
    no_labels,
    note_of_pick,
    only_labels,
    read_fit,
    request_for,
)
from .trace.standards import fails_by_itself

Source = Literal["stated", "recorded", "inferred"]

MOST_ITEMS = 50_000
"""A check of that many takes a few minutes, and mostly for the reference run."""


class Question(NamedTuple):
    text: str
    only_of_failure: bool = False
    """True of a model that the density fixes beyond doubt, unless the draws contradict it."""


@dataclass
class Settled:
    run: Any
    """An `Interpretation`, or a `ProgramFit`."""
    call: Call
    """One that states all that was settled of the model."""
    sources: dict[str, Source] = field(default_factory=dict)
    questions: list[Question] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def require_no_guess(self, fails: bool, otherwise_bad: bool = False) -> None:
        for question in self.questions:
            if fails or (otherwise_bad and not question.only_of_failure):
                raise InputError(question.text)


def read_and_settle(
    source: Opened | None, study: Study, given: TraceOptions, call: Call
) -> Settled:
    def request_of(options: TraceOptions) -> Request:
        if isinstance(study.stated, StandIn):
            return for_program(request_for(options, study.items, None), study.stated, options)
        return request_for(options, study.items, study.stated)

    if study.size > MOST_ITEMS:
        raise InputError(
            f"a run can be checked on up to {MOST_ITEMS:,} items, and these data have "
            f"{study.size:,}: run the sampler on a subset of the rows, and check that"
        )
    fit, given = read_fit(source, given, request_of)
    return settle(fit, study, given, call)


def settle(fit: Fit, study: Study, given: TraceOptions, call: Call) -> Settled:
    """The options that were `given` name every variable, as `read_fit` leaves them."""
    warmup = max(given.warmup, fit.warmup)
    if fit.lengths and min(fit.lengths) <= warmup:
        raise InputError(
            f"a warm-up of {warmup} leaves nothing of a chain of {min(fit.lengths)} draws"
        )
    for name in names_in(given) if fit.lengths else ():
        fit.variable(name)
    settled = _with_model(fit, study, replace(given, warmup=warmup), call)
    settled.notes[:0] = fit.notes
    if fit.warmup > given.warmup:
        settled.sources["warmup"] = "recorded"
        settled.notes.append(
            f"the first {warmup:,} draws of each chain are dropped, as the file flags them as "
            "warm-up"
        )
    else:
        settled.sources["warmup"] = "stated"
    if isinstance(settled.run, ProgramFit):
        if given.weights is None and given.log_weights is None:
            fit.require_unweighted(settled.run.sources.values())
        return settled
    if settled.run.match.cause != "read":
        settled.run = _with_match(settled.run)
    run = settled.run
    if run.options.parameters or run.options.hyperparameters:
        as_given = len(names_in(run.options)) == len(names_in(given))
        settled.sources["parameters"] = "stated" if as_given else "inferred"
    if given.weights is None and given.log_weights is None:
        fit.require_unweighted(names_in(run.options))
    _settle_labels(settled, study.seed)
    return settled


def _with_model(fit: Fit, study: Study, given: TraceOptions, call: Call) -> Settled:
    """What the user did not state of it comes from our own record, or from the log density."""
    if study.stated:
        stated: dict[str, Source] = {"prior": "stated", "likelihood": "stated"}
        if isinstance(study.model, StandIn):
            return Settled(ProgramFit(fit, study.model, given), call, stated)
        return Settled(_interpreted(fit, study.model, given), call, stated)
    if recorded := _from_record(fit, study, given, call):
        return recorded
    try:
        return _from_density(fit, study, given, call)
    except InputError:
        if not study.terms:
            raise
    return Settled(
        _interpreted(fit, study.model, given),
        call,
        {"prior": "inferred", "likelihood": "stated"},
        [Question(questions.assumed_prior(study.model))],
    )


def _interpreted(fit: Fit, model: Model, given: TraceOptions) -> Interpretation:
    orders = [order for term in model.terms for order in term.orders(model.table)]
    return Interpretation(fit.in_order(orders), model, given)


def _completed(study: Study, found: Statement, source: Source) -> tuple[Model, dict[str, Source]]:
    """The model with whatever was stated, and the rest as it was found."""
    sources: dict[str, Source] = {
        "prior": "stated" if study.prior else source,
        "likelihood": "stated" if study.terms else source,
    }
    table, prior = study.table, study.prior or found.prior
    try:
        return Model(table, prior, study.terms or found.terms), sources
    except TiedRowsError as error:
        if study.terms or not error.bounded:
            raise
        # The fit's chains have not met the spike on any tied rows, so a bound changes nothing.
        notice(error.note)
        table = replace(table, notes=(*table.notes, error.note))
        return Model(table, prior, found.with_spec(0, error.bounded).terms), sources


def _from_record(fit: Fit, study: Study, given: TraceOptions, call: Call) -> Settled | None:
    try:
        prior, terms = parse_model(dict(fit.record["model"]))
    except (KeyError, TypeError, ValueError):  # A model of the user's own leaves no specs.
        return None
    model, sources = _completed(study, Statement(prior, tuple(terms)), "recorded")
    call = call.stating(tersely(model.statement, model.table), {}, {})
    settled = Settled(_interpreted(fit, model, given), call, sources)
    settled.notes.append("the model is the one that is recorded with the trace")
    if "data_sha256" not in fit.record:
        settled.questions.append(Question(questions.old_record(call)))
    elif not study.terms and fit.record["data_sha256"] != data_digest(model):
        raise InputError(f"{fit.source} is recorded as a run on other data: name those")
    return settled


def _from_density(fit: Fit, study: Study, given: TraceOptions, call: Call) -> Settled:
    table = study.table
    fit = fit.in_order([tuple(features(table))])
    if (sample := _sample(fit, table, given)) is None:
        raise InputError(questions.no_model(fit))
    recognised = recognise(sample, table)
    if recognised.match.cause not in ("found", "several") or recognised.vague:
        raise InputError(questions.unrecognised(recognised, table, call))
    readings = [
        _as_read(fit, study, given, call, found) for found in (recognised.match, *recognised.rivals)
    ]
    if len(readings) == 1:
        return readings[0]
    standing = []
    for reading in readings:
        with suppress(InputError):
            if not fails_by_itself(reading.run, study.seed):
                standing.append(reading)
        if len(standing) > 1:
            break
    if len(standing) != 1:
        calls = [reading.call for reading in standing or readings]
        raise InputError(questions.several(sample, calls, any_stands=bool(standing)))
    standing[0].questions.insert(0, Question(questions.chosen_by_draws(standing[0].call)))
    return standing[0]


def _as_read(fit: Fit, study: Study, given: TraceOptions, call: Call, found: Match) -> Settled:
    assert found.found
    model, sources = _completed(study, found.found, "inferred")
    if study.terms:  # Its roles are those of the stated likelihood, and are matched later.
        stating = call.stating(tersely(model.statement, model.table), {}, {})
        run = _interpreted(fit, model, given)
    else:
        stating = call.stating(
            tersely(model.statement, model.table), found.parameters, found.hyperparameters
        )
        for key, source in {**(given.parameters or {}), **(given.hyperparameters or {})}.items():
            read = {**found.parameters, **found.hyperparameters}.get(key, "")
            if name_and_axis(read)[0] != name_and_axis(source)[0]:
                raise InputError(questions.other_roles(key, source, stating))
        roles = replace(given, parameters=found.parameters, hyperparameters=found.hyperparameters)
        run = _interpreted(fit, model, roles)
        if not study.prior:
            run = replace(run, match=Match("same", found.variable, "read"))
    question = Question(questions.misread(model, stating), only_of_failure=True)
    return Settled(run, stating, sources, [question], [questions.how_read(stating, sources)])


def _sample(fit: Fit, table: Table, given: TraceOptions) -> Sample | None:
    """Of the draws with their log density, if they have one."""
    if given.log_density is False or not fit.lengths:
        return None
    usual = [name for name in fit.densities if varies(fit.variables[name].chains)]
    if not (name := given.log_density or next(iter(usual or fit.densities), None)):
        return None
    weights = [x for x in (given.weights, given.log_weights) if isinstance(x, str)]
    labels = _likeliest_labels(fit)
    return Sample.of(fit, name, table.n, given.warmup, labels, names_in(given), weights)


def _likeliest_labels(fit: Fit) -> Chains:
    """The density may be of them too."""
    names = [name for name, x in fit.labels.items() if not isinstance(x, InputError)]
    names = [name for name in names if fit.labels_named or not GENERATED.fullmatch(name)]
    names.sort(key=lambda name: not picking.USUAL_NAME.fullmatch(name))
    return labels_of(fit, names[0]) if names else ()


def _with_match(run: Interpretation) -> Interpretation:
    """With what the log density says of the model, and any roles that it shows."""
    model, given = run.model, run.options
    if (sample := _sample(run.fit, model.table, given)) is None:
        return run
    found = match(model, sample, run.named, given.hyperparameters or {})
    known = parameters_of(model) if found.parameters else {}
    if not (found.parameters and found.parameters.keys() <= known.keys()):
        return replace(run, match=found)
    if found.word == "different" and given.parameters:  # The answers are of what was stated.
        return replace(run, match=found)
    names = {hyper.name for hyper in model.kind.hyperparameters}
    hyperparameters = {key: x for key, x in found.hyperparameters.items() if key in names}
    given = replace(
        given,
        parameters={**found.parameters, **(given.parameters or {})},
        hyperparameters={**hyperparameters, **(given.hyperparameters or {})},
    )
    completed = replace(run, options=given, match=found)
    with suppress(InputError):  # Under another model, they may not have this one's shapes.
        if completed.stored and (found.word == "same" or picking.can_draw_labels(completed)):
            return completed
    return replace(run, match=found)


def _settle_labels(settled: Settled, seed: int) -> None:
    """Weights and parameters come first. A variable that we picked must behave as their labels."""
    run, fit = settled.run, settled.run.fit
    names = list(fit.labels) if run.options.variable is not False else []
    if not names:
        _require_weights(run)
        settled.notes.append(
            "there are no labels, so they are drawn from the weights and parameters"
        )
        return
    if fit.labels_named or names == [""]:
        settled.run = replace(run, labels=only_labels(fit, names, run.model.n))
        settled.sources["labels"] = "stated"
        return
    if picking.can_draw_labels(run):
        name = _that_behaves(run, names, seed)
        settled.notes += [questions.left_out(other) for other in names if name is None]
    else:
        name = only_labels(
            fit, [x for x in names if not GENERATED.fullmatch(x)] or names, run.model.n
        )
        if _is_doubtful(replace(run, labels=name)):
            settled.questions.append(Question(questions.picked(name, run.model, fit)))
    settled.run = replace(run, labels=name)
    if name is not None:
        settled.sources["labels"] = "inferred"
        settled.notes += note_of_pick(fit, name)


def _that_behaves(run: Interpretation, names: Sequence[str], seed: int) -> str | None:
    """If the sampler fails without labels too, the fault that spoils them is no guess."""
    usable = [
        replace(run, labels=name)
        for name in sorted(names, key=lambda name: not picking.USUAL_NAME.fullmatch(name))
        if picking.USUAL_NAME.fullmatch(name) or not isinstance(run.fit.labels[name], InputError)
    ]
    indexing = [each for each in usable if first_labels(each.written, each.slots)]
    for each in indexing:
        if picking.follows_conditional(each):
            return each.labels
    for each in (each for each in indexing if picking.USUAL_NAME.fullmatch(each.labels or "")):
        with suppress(InputError):  # Parameters of empty slots may be missing, or not valid.
            if not fails_by_itself(run, seed):
                return None
        return each.labels
    return None


def _is_doubtful(run: Interpretation) -> bool:
    """Of labels that cannot be held against their conditional, as the roles are not all known."""
    fit, name = run.fit, run.labels or ""
    arrays = [key for key, variable in fit.variables.items() if variable.size > 1]
    if GENERATED.fullmatch(name) or (arrays and not picking.USUAL_NAME.fullmatch(name)):
        return True
    if not (arrays and run.model.terms):
        return False
    with suppress(InputError):  # Names may only excuse a run, and never blame it.
        roles: dict[str, Any] = roles_by_name(run.model, list(fit.variables))
        guessed = replace(run, options=replace(run.options, **roles))
        return picking.can_draw_labels(guessed) and not picking.follows_conditional(guessed)
    return False


def _require_weights(run: Interpretation) -> None:
    """Labels are drawn from them, unless they are equal."""
    model, fit, parameters = run.model, run.fit, run.options.parameters or {}
    if fit.lengths and parameters and (WEIGHTS in parameters or has_equal_weights(model.prior)):
        return
    names = [*(name_and_axis(x)[0] for x in parameters.values()), *fit.sizes]
    if missing := [x for x in names_in(run.options) if x not in fit.sizes and not fit.lengths]:
        fit.variable(missing[0])
    if run.options.variable is False:
        key = "each parameter" if has_equal_weights(model.prior) else "the weights"
        raise InputError(f"with no labels, name {key} with {option('parameters')}")
    roles = roles_by_name(model, names) if model.terms else {}
    advice = f"If they were summed out, its names suggest the same check with: {options(roles)}"
    raise no_labels(fit, model.n, advice if roles else "")
