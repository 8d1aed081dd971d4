"""The parameters of `segments`."""

from dataclasses import dataclass, replace
from typing import Any

from django.utils.translation import gettext, gettext_lazy as _

from riskportal.analyses.book.credit_book import FILE_PARAMETERS
from riskportal.analyses.book.defaults import DEFAULT_DAYS
from riskportal.analyses.book.probation import PROBATION
from riskportal.analyses.core.parameters import Choice, Flag, Integer, Number, Parameter, Values
from riskportal.analyses.core.pointers import Columns
from riskportal.analyses.core.sampling import SEED
from riskportal.analyses.core.series import MONTHS
from riskportal.common import formats


@dataclass(frozen=True)
class Orders(Parameter[str]):
    """The order of some predictors' categories, kept as text so that a form can show it again."""

    LONGEST = 20_000

    def parse(self, given: Any) -> str:
        if not isinstance(given, str) or not given.isprintable():
            raise ValueError(given)
        return "; ".join(f"{name}: {' < '.join(each)}" for name, each in orders_in(given).items())

    def allowed(self) -> str:
        return gettext("orders such as “income: low < middle < high; grade: C < B < A”")

    def schema(self) -> dict[str, Any]:
        return {"type": "string", "maxLength": self.LONGEST}


def orders_in(text: str) -> dict[str, list[str]]:
    orders = {}
    for part in text.strip(" ;").split(";"):
        name, _colon, listed = (each.strip() for each in part.partition(":"))
        values = [each.strip() for each in listed.split("<")]
        if not (name and all(values) and 1 < len(set(values)) == len(values)) or name in orders:
            raise ValueError(text)
        orders[name] = values
    return orders


def orders_of(parameters: Values) -> dict[str, list[str]]:
    return orders_in(text) if (text := parameters["order"]) else {}


_KINDS, _TESTS, _SIZES, _CHECK = (
    _("Kinds of predictor"),
    _("Tests"),
    _("Sizes"),
    _("Hold-out check"),
)
_SHARE: dict[str, Any] = {"minimum": 0, "format": formats.short_percent}
_LOANS: dict[str, Any] = {"minimum": 1, "maximum": 10**7, "group": _SIZES}

MIN_MONTHS = Integer(
    "min_months",
    _("Least months observed"),
    _("Over several months, loans seen in fewer snapshots do not shape the tree."),
    default=6,
    minimum=1,
    maximum=600,
    group=_SIZES,
)
HOLDOUT = Number(
    "holdout",
    _("Share held out"),
    _("A tree is grown without these loans, and tested on them. 0 skips the check."),
    default=0.3,
    maximum=0.5,
    group=_CHECK,
    **_SHARE,
)
PARAMETERS = (
    Columns("predictors", _("Predictors"), _("The columns to split by."), required=True),
    replace(
        MONTHS,
        default=1,
        help=_(
            "With 1, the tree explains this snapshot's defaults. With more, or all, a loan has "
            "defaulted if it was in default in any month."
        ),
    ),
    replace(DEFAULT_DAYS, advanced=False),
    Integer(
        "max_depth",
        _("Levels of the tree"),
        _("How many times a loan may be split."),
        default=3,
        minimum=1,
        maximum=8,
    ),
    Number(
        "min_share",
        _("Smallest segment, as a share"),
        _("Of all loans. A history needs large segments, such as one loan in twenty."),
        default=0.01,
        maximum=0.5,
        **_SHARE,
    ),
    Integer("min_child", _("Smallest segment"), _("In loans."), default=50, **_LOANS),
    Integer("min_parent", _("Smallest group to split"), _("In loans."), default=100, **_LOANS),
    MIN_MONTHS,
    PROBATION,
    Columns(
        "nominal",
        _("Nominal predictors"),
        _("Numbers that are only codes, such as a branch's. Text is nominal already."),
        group=_KINDS,
    ),
    Columns(
        "ordinal",
        _("Ordinal predictors"),
        _("Numbers to take one by one with no bins, or text in alphabetical order."),
        group=_KINDS,
    ),
    Orders(
        "order",
        _("Order of categories"),
        _("Makes text ordinal, as in “income: low < middle < high”."),
        group=_KINDS,
    ),
    Integer(
        "bins",
        _("Bins"),
        _("Other numbers are cut into about so many bins of equal size."),
        default=10,
        minimum=2,
        maximum=100,
        group=_KINDS,
    ),
    Choice(
        "test",
        _("Chi-square test"),
        _("Decides which categories merge, and which predictor splits."),
        default="pearson",
        choices={"pearson": _("Pearson"), "likelihood_ratio": _("Likelihood ratio")},
        group=_TESTS,
    ),
    Flag(
        "bonferroni",
        _("Bonferroni adjustment"),
        _("Without it, predictors with many categories win by chance."),
        default=True,
        group=_TESTS,
    ),
    Number(
        "alpha_merge",
        _("Level for merging"),
        _("Two categories merge if their p-value is above this."),
        default=0.05,
        maximum=1,
        group=_TESTS,
        **_SHARE,
    ),
    Number(
        "alpha_split",
        _("Level for splitting"),
        _("A group splits only if the p-value is at most this."),
        default=0.05,
        maximum=1,
        group=_TESTS,
        **_SHARE,
    ),
    HOLDOUT,
    Choice(
        "grow_on",
        _("Grow the final tree on"),
        _("On the training loans, the tree that is saved is the very one that was tested."),
        default="all",
        choices={"all": _("All loans"), "training": _("The training loans")},
        group=_CHECK,
    ),
    Number(
        "cutoff",
        _("Cut-off rate"),
        _("A segment with a higher default rate is classed as bad."),
        default=0.5,
        maximum=1,
        group=_CHECK,
        **_SHARE,
    ),
    replace(SEED, group=_CHECK),
    *FILE_PARAMETERS,
)
