from riskportal.common.wording import Place
from riskportal.intake import QUOTES, field_term, value_term


def both(term):
    return term.said(Place.API), term.said(Place.PAPER)


def test_programs_get_the_name_of_a_field_and_people_its_label():
    assert both(field_term("days_past_due")) == ("days_past_due", "“Days past due”")
    assert both(field_term("spread_bp", QUOTES)) == ("spread_bp", "“Spread in basis points”")


def test_a_kept_column_goes_by_its_header():
    assert both(field_term("kept:Agencia")) == ("kept:Agencia", "“Agencia”")


def test_a_coded_value_has_its_label_and_free_text_is_itself():
    assert both(value_term("asset_class", "other_retail")) == ("other_retail", "“Other retail”")
    assert both(value_term("product", "Consumo")) == ("Consumo", "“Consumo”")
