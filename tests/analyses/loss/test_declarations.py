"""The forms and downloads of capital, the loss models and the analyses built on them."""

import pytest
from django.utils import translation

from riskportal.analyses import ANALYSES
from riskportal.analyses.core.parameters import Bounded, Integer
from riskportal.common.wording import Place, read_in
from tests.analysing import analyse, refusal, warnings

MODELS = ("capital", "stress", "movement", "loss", "basel-test", "actuarial", "comparison")
BOOK = "exposure,pd,lgd,issuer,sector\n100,0.1,0.5,Andina,Agro\n100,0.1,0.5,Boreal,Pesca\n"


def test_every_number_is_a_rate_but_these():
    plain = {
        each.name
        for model in MODELS
        for each in ANALYSES[model].parameters
        if isinstance(each, Bounded) and not isinstance(each, Integer) and not each.is_rate
    }
    assert plain == {"scaling", "default_maturity", "factor_loading", "degrees_of_freedom"}


@pytest.mark.parametrize("language", ["en", "es"])
@pytest.mark.parametrize("model", MODELS)
def test_the_headings_of_the_workings_are_distinct(model, language):
    with translation.override(language):
        labels = [str(getattr(each, "label", each)) for each in ANALYSES[model].workings.values()]
    assert [each for each in labels if labels.count(each) > 1] == []


def test_idle_parameters_are_listed_by_key_or_by_label():
    result = analyse("loss", BOOK, asset_correlation=0.1, seed=5, lgd_dispersion=0.1)
    note = warnings(result)["parameter_unused"]
    assert note.message.endswith("play no part: seed and lgd_dispersion.")
    with read_in(Place.PORTAL):
        assert note.message.endswith("play no part: “Random seed” and “Dispersion of a Beta LGD”.")


@pytest.mark.parametrize(
    ("factors", "left"), [("issuers", "“•••” and “•••”"), ("sectors", "“Agro” and “Pesca”")]
)
def test_outsiders_see_the_sectors_of_a_missing_pair_but_not_its_issuers(factors, left):
    (note,) = refusal("loss", BOOK, asset_correlation=0.1, method="simulation", factors=factors)
    assert note.code == "missing_correlations"
    assert left in note.masked().message
