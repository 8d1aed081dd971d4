"""Peru's pack against a second implementation, which goes loan by loan and shares no code."""

import csv
import datetime
import io
import random
from collections import defaultdict
from fractions import Fraction

import pytest

from riskportal.analyses import ANALYSES
from riskportal.analyses.provisions.packs.kind import RULE_PACKS
from riskportal.analyses.provisions.packs.related import LoanFile, LoanFiles
from riskportal.cli.demo.lender import files
from riskportal.cli.demo.lender.assumptions import PRODUCTS, Lender
from riskportal.cli.demo.lender.history import history
from riskportal.intake import POSITIONS, read_file
from tests.analyses.provisions.packs.providing import column, provide

CATEGORIES = ["Normal", "CPP", "Deficiente", "Dudoso", "Pérdida"]
COMPANIES, UIT = ("corporate", "large", "medium"), 5350
# In percent: the generic and the procyclical rate, and then the specific ones from CPP on.
NORMAL = {
    **{"corporate": (0.7, 0.1), "large": (0.7, 0.4), "medium": (1, 0.6), "small": (1, 1)},
    **{"micro": (1, 1), "revolving": (1, 1.5), "consumer": (1, 1), "mortgage": (0.7, 0.4)},
}
SPECIFIC = {
    "self_liquidating_cover": (1, 1, 1, 1),
    "quick_cover": (1.25, 6.25, 15, 30),
    "preferred_cover": (2.5, 12.5, 30, 60),
    "nothing": (5, 25, 60, 100),
}


def own_category(loan):
    days, kind = loan["days_past_due"], loan["product"]
    limits = (
        (60, 60, 120, 365)
        if kind in COMPANIES
        else (30, 60, 120, 365)
        if kind == "mortgage"
        else (8, 30, 60, 120)
    )
    category = max(sum(days > each for each in limits), loan.get("own_category") or 0)
    if loan["rescheduled"]:
        steps = 0 if days else loan.get("punctual_months", 0) // 6
        category = max(category, max(loan.get("category_when_refinanced", 0), 1) - steps)
    return category


def consolidated(pairs, threshold):
    """One category for these pairs of a category and a balance."""
    present = sorted({category for category, balance in pairs if balance}, reverse=True)
    for category in present:
        if sum(balance for other, balance in pairs if other >= category) >= threshold:
            return category
    return present[-1] if present else 0


def debtors_category(loans):
    threshold = max(100, min(sum(Fraction(e["exposure"]) for e in loans) / 100, 3 * UIT))
    by_type = defaultdict(list)
    for each in loans:
        by_type[each["product"]].append((own_category(each), Fraction(each["exposure"])))
    types = [(consolidated(p, threshold), sum(b for _c, b in p)) for p in by_type.values()]
    return consolidated(types, threshold)


def provision(loan, category, has_expired):
    """By the tables, and the procyclical part."""
    generic, procyclical = NORMAL[loan["product"]]
    barred = (
        ("quick_cover", "preferred_cover") if loan["product"] in ("consumer", "revolving") else ()
    )
    left, total, extra = loan["exposure"], 0.0, 0.0
    for cover, rates in SPECIFIC.items():
        part = 0 if has_expired or cover in barred else min(left, loan.get(cover, left))
        part = left if cover == "nothing" else part
        left, total = left - part, total + part * (rates[category - 1] if category else generic)
        extra += 0 if category or cover == "self_liquidating_cover" else part * procyclical
    return total / 100, extra / 100


def by_hand(book, is_procyclical=False):
    """Each loan's category and provision."""
    debtors, found = defaultdict(list), []
    for loan in book:
        debtors[loan["obligor"]].append(loan)
    for loan in book:
        loans = debtors[loan["obligor"]]
        category = unaligned = debtors_category(loans)
        system = max(each.get("system_category", 0) for each in loans)
        if system >= 3 or any(each["product"] in COMPANIES for each in loans):
            category = max(category, system - 1)
        months = max(each.get("months_in_category", 0) for each in loans)
        is_current = loan["days_past_due"] <= 30 and not loan["rescheduled"]
        is_dragged_home = (
            loan["product"] == "mortgage" and is_current and category > own_category(loan)
        )
        is_old = months > {3: 36, 4: 24}.get(category, months)
        has_expired = is_old and category == unaligned and not is_dragged_home
        amount, extra = provision(loan, category, has_expired)
        if any(each["days_past_due"] > 90 and each["exposure"] for each in loans):
            amount = max(amount, loan.get("el_best_estimate", 0) * loan["exposure"])
        found.append((CATEGORIES[category], amount + extra * is_procyclical))
    return found


def random_loan(luck):
    def now_and_then(values, share=0.2):
        return luck.choice(values) if luck.random() < share else 0

    balance = round(10 ** luck.uniform(1, 6.7), 2)
    return {
        "obligor": f"D{luck.randrange(1200)}",
        "product": luck.choice(list(NORMAL)),
        "exposure": balance,
        "days_past_due": now_and_then([1, 8, 9, 30, 31, 60, 61, 90, 91, 120, 121, 365, 366], 0.3),
        "own_category": now_and_then(range(5), 0.05),
        "rescheduled": now_and_then([1], 0.1),
        "category_when_refinanced": luck.randrange(5),
        "punctual_months": luck.randrange(20),
        "system_category": now_and_then(range(5)),
        "months_in_category": now_and_then([24, 25, 36, 37]),
        "el_best_estimate": now_and_then([0.1, 0.5, 0.9]),
        **{
            each: round(balance * now_and_then([0.2, 0.7, 1.5], 0.3), 2)
            for each in list(SPECIFIC)[:3]
        },
    }


@pytest.mark.parametrize("is_procyclical", [False, True])
def test_a_random_book(is_procyclical):
    luck = random.Random(2008 + is_procyclical)
    book = [random_loan(luck) for _each in range(3000)]
    result = provide("pe", book, uit=UIT, procyclical=is_procyclical)
    categories, amounts = zip(*by_hand(book, is_procyclical), strict=True)
    assert column(result, "category") == list(categories)
    assert column(result, "required") == pytest.approx(amounts, abs=1e-6)
    assert set(categories) == set(CATEGORIES)
    assert 0 < sum(column(result, "cover_expired")) < len(book)


def worst_in_the_system(records, is_retail):
    counted = [each for each in records if not is_retail or each["days_past_due"] <= 1800]
    owed = defaultdict(int)
    for each in counted:
        owed[each["system_lender"]] += each["exposure"]
    large = {name for name, debt in owed.items() if 5 * debt >= sum(owed.values())} - {"Us"}
    return max((e["system_category"] for e in counted if e["system_lender"] in large), default=0)


def test_a_random_book_with_the_bureaus_file():
    luck = random.Random(52)
    book = [random_loan(luck) | {"system_category": 0} for _each in range(1500)]
    records = defaultdict(list)
    for obligor in (f"D{luck.randrange(1300)}" for _each in range(5000)):
        record = {"obligor": obligor, "exposure": luck.choice([100, 200, 500, 2000])}
        record |= {
            "system_lender": luck.choice(["Us", *"ABCD"]),
            "system_category": luck.randrange(5),
        }
        records[obligor].append(record | {"days_past_due": luck.choice([0, 0, 1800, 1801])})
    bureau = [each for own in records.values() for each in own]
    result = provide("pe", book, bureau=bureau, uit=UIT, bureau_name="Us")
    companies = {each["obligor"] for each in book if each["product"] in COMPANIES}
    for loan in book:
        name = loan["obligor"]
        loan["system_category"] = worst_in_the_system(records[name], name not in companies)
    categories, amounts = zip(*by_hand(book), strict=True)
    assert column(result, "category") == list(categories) != column(result, "unaligned_category")
    assert column(result, "required") == pytest.approx(amounts, abs=1e-6)


def loans_of(content, rate):
    """The example lender's file, read with none of our reader."""
    amounts = {
        "exposure": "Saldo de capital",
        "preferred_cover": "Garantías preferidas",
        "quick_cover": "Garantías de muy rápida realización",
        "self_liquidating_cover": "Garantías autoliquidables",
    }
    return [
        {
            "id": row["Número de crédito"],
            "obligor": row["Código de socio"],
            "product": PRODUCTS[row["Producto"]].loan_type,
            "days_past_due": int(row["Días de mora"]),
            "rescheduled": int(row["Refinanciado"]),
            **{
                k: float(row[v]) * (rate if row["Moneda"] == "USD" else 1)
                for k, v in amounts.items()
            },
        }
        for row in csv.DictReader(io.StringIO(content.decode("utf-8-sig")))
    ]


def with_their_past(books):
    """The last book, with what the earlier ones say of its refinanced loans and its debtors."""
    before, on_time, months = {}, {}, {}
    for book in books:
        on_time = {
            e["id"]: on_time.get(e["id"], -1) + 1
            for e in book
            if e["rescheduled"] and not e["days_past_due"]
        }
        of_debtor = {}
        for loan, (name, _amount) in zip(book, by_hand(book), strict=True):
            of_debtor[loan["obligor"]] = CATEGORIES.index(name)
            if not loan["rescheduled"]:
                before[loan["id"]] = CATEGORIES.index(name)
        months = {(d, c): months.get((d, c), 0) + 1 for d, c in of_debtor.items()}
    return [
        loan
        | {
            "category_when_refinanced": before.get(loan["id"], 0),
            "punctual_months": on_time.get(loan["id"], 0),
            "months_in_category": months[loan["obligor"], of_debtor[loan["obligor"]]],
        }
        for loan in books[-1]
    ]


@pytest.mark.parametrize("count", [1, 13])
def test_the_example_lender(count):
    months = list(history(Lender(loans=1500, months=count), datetime.date(2026, 6, 30)))
    contents = [files.loan_file(each, files.loan_table(each, PRODUCTS))[1] for each in months]
    rate, analysis = months[-1].exchange_rate, ANALYSES["provisions"]
    earlier = [
        LoanFile("", m.as_of, lambda c=c: read_file(c, POSITIONS))
        for m, c in zip(months, contents, strict=True)
    ]
    names = [{"name": name, "code": each.loan_type} for name, each in PRODUCTS.items()]
    found = {
        "positions": earlier.pop().load(),
        "rules": RULE_PACKS.of_rows("pe", names),
        "history": LoanFiles(earlier),
    }
    given = {"rules": "pe", "uit": UIT, "currency": "PEN", "exchange_rates": {"USD": rate}}
    result = analysis.run(analysis.case_of(found, analysis.parse(given)))

    book = with_their_past([loans_of(each, rate) for each in contents])
    expected = by_hand(book)
    owing = [at for at, each in enumerate(book) if each["exposure"]]
    assert result.workings["category"].iloc[owing].tolist() == [expected[at][0] for at in owing]
    assert column(result, "required") == pytest.approx([each for _c, each in expected], abs=1e-6)
    assert result.summary["required"] > result.summary["booked"]
