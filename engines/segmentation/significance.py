"""P-values as logarithms, since those of a large book are far below the smallest float."""

import math

import scipy

_SMALLEST = 1e-290


def log_p_value(statistic: float, degrees: int) -> float:
    """The upper tail of the chi-square distribution."""
    if (p := scipy.special.chdtrc(degrees, statistic)) > _SMALLEST:
        return math.log(p)
    # Γ(a, x) = x^(a−1) e^(−x) (1 + (a−1)/x + (a−1)(a−2)/x² + …), DLMF 8.11.2; here x > a + 600.
    a, x = degrees / 2, statistic / 2
    total, term, k = 1.0, 1.0, 1
    while abs(term) > 1e-16:
        term *= (a - k) / x
        total, k = total + term, k + 1
    return (a - 1) * math.log(x) - x - math.lgamma(a) + math.log(total)


def bonferroni(categories: int, groups: int, *, ordered: bool, floating: bool) -> int:
    """The ways in which the categories could have been merged into so many groups (Kass, 1980).

    `floating` says that one of the ordered categories, the blank, may join any group.
    """
    c, r = categories, groups
    if not ordered:
        onto = sum((-1) ** i * math.comb(r, i) * (r - i) ** c for i in range(r))
        return int(onto // math.factorial(r))
    if floating:
        return math.comb(c - 2, r - 2) + r * math.comb(c - 2, r - 1)
    return math.comb(c - 1, r - 1)
