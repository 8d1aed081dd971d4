import pytest

from riskportal.market.models import Quote
from riskportal.market.resembling import Lookalikes
from riskportal.market.services import save_issuer, withdraw_row
from riskportal.market.withdrawing import withdraw_load
from tests.service.bank import upload
from tests.service.market_data import ROWS, load, quotes

ALIKE = [
    "Perú/Preu",
    "Perú/Perúu",
    "Colombia/Colmbia",
    "Brasil/Brazil",
    "Perú/República_del_Perú",
    "Chile/Republic_of_Chile",
    "Brasil/República_Federativa_do_Brasil",
    "Alicorp/Alicorp_S.A.A.",
    "Cemex/CEMEX,_S.A.B._de_C.V.",
    "Banco_de_Chile/Banco_Chile",
    "Banco_Andino/Banco_Adnino",
    "Banco_Andino/BancoAndino",
    "Banco_Andino/Andino_Banco",
    "BCP/BPC",
    "Ecopetrol_SA/Ecopetorl",
]
UNLIKE = [
    "Perú/Panamá",
    "Banco_Uno/Banco_Dos",
    "Banco_A/Banco_B",
    "Fondo_2024/Fondo_2025",
    "BCP/BCI",
    "Fondo_VII/Fondo_VIII",
    "Irán/Iraq",
    "Chile/China",
    "Chile/Banco_de_Chile",
    "Issuer0001/Issuer0002",
    "Paraguay/Uruguay",
    "República_Dominicana/República_Argentina",
]


@pytest.mark.parametrize("pair", ALIKE + UNLIKE)
def test_a_slip_or_another_form_of_a_name_resembles_it_and_another_name_does_not(pair):
    names = pair.replace("_", " ").split("/")
    for known, new in names, names[::-1]:
        index = Lookalikes()
        index.add(known, known)
        assert index.of(new) == [known] * (pair in ALIKE)


def raised(change, *codes):
    return [(each.code, each.rows) for each in change.warnings if each.code in codes]


def jumps(change):
    return raised(change, "large_change", "wrong_scale")


def test_a_direct_load_stores_a_lookalike_and_names_both(bank):
    change = quotes(bank, Cihle={1: 50}, Chile={2: 51, 3: 52}, Ecuador={1: 900})
    (found,) = (each for each in change.warnings if each.code == "similar_issuer")
    assert ("“Cihle” resembles “Chile”" in found.message, change.new) == (True, 4)
    (found,) = save_issuer(actor=bank.analyst, name="Ecuadro").warnings
    assert "“Ecuadro” resembles “Ecuador”" in found.message


def test_two_names_quoted_side_by_side_are_two_issuers(bank):
    days = dict.fromkeys((1, 2, 3), 100)
    assert not raised(quotes(bank, Enel=days, Enea=days), "similar_issuer")


@pytest.mark.parametrize(
    ("stored", "loaded", "rows"),
    [
        ({1: 120.4}, {2: 2400}, (1,)),
        ({1: 120.4}, {30: 12.1}, (1,)),  # beyond the first window
        ({9: 120.4}, {2: 1204}, (1,)),  # against the next
        ({1: 120.4}, {1: 1204}, (1,)),  # against what it corrects
        ({}, {1: 120, 2: 1210, 3: 122}, (2,)),
        ({}, {1: 1200, 2: 121, 3: 122}, (1,)),
        ({1: 120}, {2: 1210, 3: 1220}, (1,)),
        ({1: 120.4}, {2: 240.8}, None),
        ({1: 120, 2: 2400}, {2: 120.4}, None),  # the cure is not doubted
        ({1: 2}, {2: 15}, None),
        ({1: 120, 2: 2400}, {1: 120, 2: 2400}, None),
    ],
)
def test_a_quote_out_of_scale_with_its_neighbours_is_named(bank, stored, loaded, rows):
    if stored:
        quotes(bank, Peru=stored)
    assert jumps(quotes(bank, Peru=loaded)) == ([("large_change", rows)] if rows else [])


@pytest.mark.parametrize(
    ("name", "field", "usual", "typed", "is_odd"),
    [
        ("exchange_rates", "rate", 3.7, 37, True),
        ("exchange_rates", "rate", 3.7, 1 / 3.7, True),
        ("rates", "rate", 0.045, 0.00045, True),
        ("rates", "rate", 0.0002, 0.0025, False),
        ("firms", "debt", 120, 120_000, True),
        ("recovery_rates", "recovery", 0.4, 0.004, True),
        ("ratings", "pd", 0.012, 0.12, True),
    ],
)
def test_other_tables_are_held_to_their_scale_too(bank, name, field, usual, typed, is_odd):
    save_issuer(actor=bank.analyst, name="Acme")
    load(bank, name, [ROWS[name] | {field: usual}])
    change = load(bank, name, [ROWS[name] | {field: typed, "date": "2021-06-01"}])
    assert [each.field for each in change.warnings if each.code == "large_change"] == [
        field
    ] * is_odd


@pytest.mark.parametrize("day", [1, 2])
def test_a_whole_file_in_another_unit_is_called_that(bank, day):
    usual = {"Peru": 120, "Chile": 60, "Brasil": 200}
    quotes(bank, **{name: {1: bp} for name, bp in usual.items()})
    change = quotes(bank, **{name: {day: bp / 100} for name, bp in usual.items()})
    assert jumps(change) == [("wrong_scale", (1, 2, 3))]


def test_a_repeated_file_and_an_old_one_are_named(bank):
    text = "issuer,date,tenor,spread_bp\nPeru,2020-03-02,5,100\nPeru,2020-03-03,5,101\n"
    codes = ("same_file", "undoes_corrections")
    assert not raised(load(bank, "quotes", upload(text)), *codes)
    assert raised(load(bank, "quotes", upload(text)), *codes) == [("same_file", ())]
    assert not raised(quotes(bank, Peru={2: 110, 4: 111}), *codes)
    withdraw_row(actor=bank.analyst, row=Quote.objects.get(spread_bp=101))
    old = load(bank, "quotes", upload(text))
    assert raised(old, *codes) == [("same_file", ()), ("undoes_corrections", (2, 3))]
    withdraw_load(bank.analyst, old, "Out of date")
    again = load(bank, "quotes", upload(text))
    assert any("“Out of date”" in each.message for each in again.warnings)
