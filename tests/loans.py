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

_HEADER = "id,income,exposure,days_past_due\n"
MONTHLY = {
    "2025-01-31": _HEADER + "A,low,200,0\nB,low,100,15\nC,high,300,0\nD,high,400,0\n",
    "2025-02-28": _HEADER + "A,low,190,0\nB,low,90,16\nC,high,290,0\nD,high,390,0\n",
    "2025-03-31": _HEADER + "A,low,180,30\nB,low,80,0\nC,high,280,0\nE,high,500,40\n",
}
