import gc
import io
import json
import sys
from unittest import mock

import pytest

from riskportal.cli.main import main


def test_output_is_utf_8_even_in_an_ascii_locale(monkeypatch, tmp_path):
    book = tmp_path / "book.csv"
    book.write_text("exposure,pd,lgd,asset_class,sector\n100,0.02,0.5,qrre,Minería\n", "utf-8")
    terminal = io.TextIOWrapper(io.BytesIO(), encoding="ascii", write_through=True)
    monkeypatch.setattr(sys, "stdout", terminal)
    monkeypatch.setattr(sys, "argv", ["riskportal", "analyze", "loss", str(book), "--json"])
    main()
    assert json.loads(terminal.buffer.getvalue())["tables"]["by_sector"][0]["sector"] == "Minería"


def test_help_lists_the_products_commands_as_they_are_typed(monkeypatch, capsys):
    monkeypatch.setenv("RISKPORTAL_LANGUAGE", "es")
    monkeypatch.setattr(sys, "argv", ["riskportal", "--help"])
    main()
    printed = capsys.readouterr().out
    assert "  create-institution  Crea una institución." in printed
    assert "startproject" not in printed


@pytest.mark.parametrize(("flags", "is_early"), [([], True), (["--settings=own"], False)])
def test_analyze_reads_no_settings_before_those_that_it_is_given(monkeypatch, flags, is_early):
    set_up = mock.Mock()
    monkeypatch.setattr("riskportal.cli.starting.set_up_without_models", set_up)
    monkeypatch.setattr("riskportal.cli.starting.Utility.execute", lambda utility: gc.enable())
    monkeypatch.setattr(sys, "argv", ["riskportal", "analyze", "arrears", "book.csv", *flags])
    main()
    assert set_up.called == is_early
