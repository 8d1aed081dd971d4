"""What must hold of every shipped pack."""

import pytest

from riskportal.analyses import ANALYSES
from riskportal.analyses.provisions.packs.columns import columns_to_keep, of_bureau
from riskportal.analyses.provisions.packs.library import pack_of, shipped
from riskportal.intake import POSITIONS
from riskportal.intake.cleaning.currencies import AMOUNTS
from riskportal.parameters.reading import DECLARED

pytestmark = pytest.mark.parametrize("name", shipped())


def texts_in(part):
    if isinstance(part, list):
        for each in part:
            yield from texts_in(each)
    elif isinstance(part, dict):
        yield from (part[key] for key in ("label", "help", "text", "absent") if key in part)
        yield from texts_in(list(part.values()))


def test_it_says_what_it_rests_on_and_leaves_out(name):
    pack = pack_of(shipped()[name])
    assert pack.name == name
    assert pack.leaves_out
    assert pack.grade in ("A", "B", "C")
    assert all(each.found_at for each in pack.sources.values() if each.grade != "own")


def test_its_sentences_are_in_both_languages(name):
    document = shipped()[name]
    texts = [*texts_in(document), *document["leaves_out"], *document.get("readings", [])]
    wordings = [[each] * 2 if isinstance(each, str) else [each["en"], each["es"]] for each in texts]
    assert [en for en, es in wordings if en == es and len(en.split()) > 3] == []


def test_the_reader_knows_its_columns_and_their_currency(name):
    pack, fields = pack_of(shipped()[name]), [each.name for each in POSITIONS.fields]
    assert columns_to_keep(pack) == []
    assert len(fields) == len(set(fields))
    amounts = (each.column for each in pack.inputs.values() if each.kind == "amount")
    assert {of_bureau(each) or each for each in amounts} <= set(AMOUNTS)


def test_its_parameters_have_names_of_their_own(name):
    taken = [each.name for each in ANALYSES["provisions"].parameters]
    taken += [each.name for kind in DECLARED.values() for each in kind]
    assert [each for each in pack_of(shipped()[name]).parameters if taken.count(each) > 1] == []
