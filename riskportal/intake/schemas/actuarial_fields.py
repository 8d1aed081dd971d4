"""The fields of a position that the actuarial models read. `loss` reads `lgd_std` too."""

from django.utils.translation import gettext_lazy as _

from riskportal.intake.cleaning.quantities import Rate
from riskportal.intake.schemas.fields import Field
from riskportal.intake.words import spellings


def _deviation_of(nouns: str) -> tuple[str, ...]:
    before = spellings("desviación, desviación estándar, desv, volatilidad, std, sd")
    after = spellings("std, sd, stdev, std dev, standard deviation, volatility, vol")
    return tuple(
        spelling
        for noun in spellings(nouns)
        for spelling in (*(f"{word} {noun}" for word in before), *(f"{noun} {w}" for w in after))
    )


ACTUARIAL_FIELDS = (
    Field("pd_std", _("Standard deviation of PD"), Rate(), _deviation_of("pd, pi, default rate")),
    Field(
        "lgd_std",
        _("Standard deviation of LGD or recovery"),
        Rate(),
        _deviation_of("lgd, pdi, severidad, recovery, recuperación"),
    ),
    Field(
        "specific_weight",
        _("Weight of specific risk"),
        Rate(),
        spellings("w specific, idiosyncratic weight, peso específico, peso idiosincrático"),
    ),
)
