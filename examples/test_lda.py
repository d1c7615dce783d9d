"""Latent Dirichlet allocation needs no function: it is a product partition model on the tokens.

For D documents and K topics the prior is `finite:components=K,gamma=D·α`, and both the document
and the word of a token are categorical, with α and η.
"""

import numpy as np
import pytest
from numba import njit

from exactcheck.diagnostics import check_trace
from exactcheck.models import Model

TEXTS = [
    "river bank water fish river boat water bank",
    "bank loan money interest bank money rate loan",
    "boat fish water net fish river catch boat",
    "interest rate money net loan rate bank interest",
    "river bank loan boat money catch net water",
]
TOPICS, ALPHA, ETA = 3, 0.5, 0.3
DOCUMENT = np.repeat(np.arange(len(TEXTS)), [len(text.split()) for text in TEXTS])
VOCABULARY, WORD = np.unique(" ".join(TEXTS).split(), return_inverse=True)
MODEL = Model(
    {"document": DOCUMENT, "word": WORD},
    f"finite:components={TOPICS},gamma={len(TEXTS) * ALPHA}",
    [f"dirichlet-categorical:alpha={ALPHA}@document", f"dirichlet-categorical:alpha={ETA}@word"],
)


@njit
def collapsed_gibbs(all_words, rng):
    """Griffiths and Steyvers' sampler, in which `all_words` is V·η."""
    z, draws = np.zeros(len(WORD), np.int64), np.empty((5000, len(WORD)), np.int64)
    for sweep in range(len(draws)):
        for i in range(len(z)):
            in_document, of_word, sizes = np.zeros((3, TOPICS))
            for j, topic in enumerate(z):
                in_document[topic] += j != i and DOCUMENT[j] == DOCUMENT[i]
                of_word[topic] += j != i and WORD[j] == WORD[i]
                sizes[topic] += j != i
            totals = np.cumsum((in_document + ALPHA) * (of_word + ETA) / (sizes + all_words))
            z[i] = draws[sweep, i] = (totals < rng.random() * totals[-1]).sum()
    return draws


def chains(all_words):
    return [collapsed_gibbs(all_words, np.random.default_rng(seed)) for seed in range(4)]


@pytest.mark.slow
def test_a_denominator_without_the_vocabulary_fails():
    right = check_trace(MODEL, chains(len(VOCABULARY) * ETA), warmup=100)
    assert (right.accuracy, right.verdict) == ("accurate", "pass")
    assert check_trace(right.reference, chains(ETA), warmup=100, diagnose=False).verdict == "fail"
