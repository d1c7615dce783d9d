"""What to do next. It must suit its reader, who often cannot change the sampler's moves."""

from ....core.arguments import option
from ....models import Model
from ...trace import flaws, rules
from ...trace.answers import Answers
from ...trace.evidence import Arrangement
from . import model as of_model
from .commands import Call, saving_starts
from .run import is_doubtful
from .shared import lengthen, sentence
from .trace import in_longer_chains

_ALARMING_DRAWS = 400
"""Tools warn of fewer effective draws."""
_SWAPPED = 0.2
"""If the pairs are right, only whole clusters in other components give memberships this far off."""


def next_step(model: Model, answers: Answers, explained: bool, call: Call) -> str:
    if answers.match.word == "different":
        return of_model.next_step(model, answers.match, call)
    step = _about_sampler(answers, explained) or _about_run(answers)
    if answers.accuracy != "inaccurate" or answers.ours:
        return step
    if answers.ruling.verdict == "fail":
        way = "Meanwhile, our sampler draws from the stated model"
    elif answers.modes_apart:
        way = "Or take our draws"
    else:
        way = "If that falls short, or to have the right answer now, take our draws"
    return f"{step} {way}: {call.our_draws(model)}"


def _about_sampler(answers: Answers, explained: bool) -> str:
    if answers.cut and answers.cut.only_fault:
        return "Use more sticks, so that the last ones stay empty."
    if answers.ruling.verdict != "fail":
        return ""
    clue = "the change of model that the draws fit" if explained else "what is furthest off"
    if answers.match.word == "same":
        return f"The model is right, so mend the sampler. Start with {clue}."
    return (
        "Check that you stated the model that the sampler was written for. If so, mend the "
        f"sampler. Start with {clue}."
    )


def _about_run(answers: Answers) -> str:
    evidence, ruling = answers.evidence, answers.ruling
    if answers.accuracy == "unknown":
        if is_doubtful(answers):
            return (
                "If the labels are as the sampler drew them, its components are mixed up: start it "
                f"from the values that {saving_starts()} writes. If they were renumbered, this run "
                "is good for which items belong together."
            )
        if evidence.improper:
            return "Give every variable a proper prior, and run again."
        if evidence.absent:
            return (
                f"Make the model's function quicker, or set {option('reference_sweeps')} and wait."
            )
        if evidence.refuted == "given":
            return "Check again without the saved reference."
        if evidence.refuted:
            return "Run the sampler on a dozen of the items, where the exact posterior is known."
        return sentence(f"the reference run fell short, so {lengthen()}")
    if answers.modes_apart:
        remedy = "Run far longer, as better starts alone will not be enough."
        return (
            "The posterior has separate modes that all matter, and chains of this length seldom "
            "cross between them unless their moves split, merge or jump. "
            + ("Use the sampler auto, which has such moves." if answers.ours else remedy)
        )
    if ruling.rule is rules.chains_in_step:
        return "Run again, with a seed for each chain."
    if ruling.rule is rules.off_without_order:
        return (
            "If the draws were neither shuffled nor resampled, check again with "
            f"{option('independent', True)}. Otherwise check the chain as the sampler wrote it."
        )
    if answers.accuracy == "inaccurate":
        return _for_accuracy(answers)
    use = f"Use this run.{_good_for(answers)}"
    if ruling.verdict == "pass" or (evidence.weighted and not ruling.more_draws):
        return use
    if ruling.more_draws:
        return f"{use} To test the sampler too, run {ruling.more_draws:,} more draws."
    return f"{use} To test the sampler too, run several far longer chains."


def _good_for(answers: Answers) -> str:
    """Where R-hat or the effective draws would alarm the reader."""
    effective = answers.evidence.draws / answers.evidence.slowest.time
    good = " It is good for the number of clusters and for which items belong together"
    if answers.labels_switch:
        return f"{good}. Its labels switch, so report our estimates, and no average of one slot."
    if effective >= _ALARMING_DRAWS and answers.evidence.mixed:
        return ""
    if answers.reported.parameters:
        return " It mixes slowly, so the tails of its parameters may be further off."
    return f"{good}, whatever R-hat says. It mixes slowly, so other summaries may be further off."


def _for_accuracy(answers: Answers) -> str:
    evidence = answers.evidence
    restart = f"Start the chains from the values that {saving_starts()} writes"
    match answers.flaws:
        case (flaws.NeverMoved(), *_):
            return "Find out why no proposal is accepted. More draws will not help."
        case (Arrangement(None), *_):
            return "Use a sampler that sums the weights out, or one that swaps two sticks."
        case (Arrangement(hidden=True), *_):
            return (
                "If the model orders its components, run again without that. If not, give its "
                f"weights and parameters with {option('parameters')}, as the sampler may be wrong."
            )
        case (Arrangement(variable), *_):
            return f"Run again without ordering `{variable}`. Dropping that would free the chains."
        case (flaws.ShortWarmup(draws, _), *_):
            return f"Add {draws:,} to {option('warmup')}."
        case (flaws.MinorMode(), *_) if not answers.ours:
            return f"{restart}."
    membership = answers.reported.membership
    if membership and membership.size.value > _SWAPPED and not answers.partitions_off:
        return f"Its clusters sit in the wrong components. {restart}."
    if more := answers.draws_for_accuracy:
        return f"Run about {more:,} more draws{in_longer_chains(evidence, more)}."
    if evidence.weighted:
        return "Use more draws, or a proposal nearer to the posterior."
    if answers.ours:
        return "Run far longer chains, or add moves that split and merge, as the sampler auto does."
    if not evidence.trusted:
        return "Run far longer chains."
    return f"{restart}, and run them far longer."
