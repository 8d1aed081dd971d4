"""Small loan files whose segments are known beforehand."""


def grouped(header, groups):
    """`groups` gives the loans and defaults of each value of one column."""
    rows = [
        f"{value},{int(number < defaults)}"
        for value, (loans, defaults) in groups.items()
        for number in range(loans)
    ]
    return "\n".join([f"id,{header},defaulted", *(f"L{n},{row}" for n, row in enumerate(rows))])


BY_INCOME = {"low": (100, 20), "high": (100, 5), "": (100, 40)}
INCOMES = grouped("segment", BY_INCOME)
