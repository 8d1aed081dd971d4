"""The search by hashes, against a dictionary."""

import numpy as np
import pandas as pd
import pytest

from riskportal.analyses.book.lookup import Register, factorized, places_among

KINDS = {
    "numbers": str,
    "codes": "C-{:07}-PEN".format,
    "accents": lambda number: "ñ" * (number % 20) + str(number // 20),
    "alike for more bytes than are hashed": lambda number: "x" * 70 + str(number),
    "with zero bytes": lambda number: str(number // 3) + "\0" * (number % 3),
    "with blanks": lambda number: [None, "", str(number)][min(number % 50, 2)],
}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("wanted", "known"), [(0, 5), (5, 0), (1, 1), (3000, 40), (4000, 5000)])
def test_each_identifier_is_found_at_its_first_place(kind, wanted, known):
    random = np.random.default_rng(wanted)
    ids, among = ([*map(KINDS[kind], random.integers(6000, size=n))] for n in (wanted, known))
    first = {text: place for place, text in reversed(list(enumerate(among))) if text is not None}
    sliced = pd.Series(["skipped", *ids], dtype="str").iloc[1:]
    in_parts = pd.concat([pd.Series(part, dtype="str") for part in (among[:2], among[2:])])

    assert places_among(sliced, in_parts).tolist() == [first.get(each, -1) for each in ids]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("size", [0, 1, 5000])
def test_texts_are_numbered_in_the_order_in_which_they_appear(kind, size):
    texts = [*map(KINDS[kind], np.random.default_rng(size).integers(6000, size=size))]
    distinct = [each for each in dict.fromkeys(texts) if each is not None]
    number = {text: place for place, text in enumerate(distinct)}

    codes, found = factorized(pd.Series(["skipped", *texts], dtype="str").iloc[1:])

    assert codes.tolist() == [number.get(each, -1) for each in texts]
    assert found.tolist() == distinct


@pytest.mark.parametrize("kind", KINDS)
def test_a_register_keeps_the_number_of_one_that_leaves_and_comes_back(kind):
    random, register, numbers = np.random.default_rng(1), Register(), {}
    for size in 3000, 0, 40, 2500, 2500:
        drawn = map(KINDS[kind], random.integers(6000, size=size))
        texts = [each for each in dict.fromkeys(drawn) if each is not None]
        month = pd.Series(texts, dtype="str")

        assert register.places(month).tolist() == [numbers.get(each, -1) for each in texts]
        assert register.add(month).tolist() == [numbers.setdefault(e, len(numbers)) for e in texts]
