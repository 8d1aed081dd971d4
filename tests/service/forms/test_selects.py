import pytest
from django import forms
from django.forms.renderers import DjangoTemplates

CHOICES = [("", "—"), ("A & B", [(1200, "<one>"), ('"', 2.5)]), ("c", "C")]


@pytest.mark.parametrize(
    ("widget", "value"), [(forms.Select, 1200), (forms.SelectMultiple, ["c", '"'])]
)
def test_a_list_of_choices_is_written_as_django_writes_it(widget, value):
    made = widget({"class": "a<", "size": 1000, "required": True, "disabled": False}, CHOICES)
    assert made.render("n", value) == made.render("n", value, renderer=DjangoTemplates())
