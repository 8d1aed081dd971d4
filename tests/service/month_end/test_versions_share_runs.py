"""A month-end's next version runs an earlier date again only if something under it changed."""

from riskportal.portfolios.models import Snapshot
from riskportal.runs.models import Run
from riskportal.workflows.withdrawing import withdraw
from tests.service.lender import BOOKS, PDS, close, define, furnish


def test_only_what_changed_is_run_again(bank, blank_pdfs):
    *_earlier, february, march = furnish(bank)
    versions = [close(bank, march, provision_table="SBS")]

    def shared():
        """The analyses of last month whose runs the next version cites again."""
        versions.append(close(bank, march))
        old, new = (each.cited for each in versions[-2:])
        assert versions[-1].status == "draft"
        assert not {*old["now"].values()} & {*new["now"].values()}
        assert {Run.objects.get(pk=pk).snapshot for pk in new["last_month"].values()} == {
            Snapshot.objects.standing().filter(as_of=february.as_of).first()
        }
        return {role for role, pk in new["last_month"].items() if old["last_month"][role] == pk}

    define(bank, "provision_table", "SBS", confirmed=True)
    assert shared() == {"arrears", "capital", "loss"}
    define(bank, "parameter_set", "Own", PDS, lgd=0.9)
    assert shared() <= {"arrears"}
    corrected = bank.snapshot(BOOKS[february.as_of].replace("2000", "2500"), february.as_of)
    assert shared() == set()
    withdraw(actor=bank.analyst, snapshot=corrected, reason="Wrong")
    assert shared() == set()


def test_a_warning_that_has_lapsed_is_not_cited_again(bank, blank_pdfs):
    *_earlier, february, march = furnish(bank)
    wrong = bank.snapshot(BOOKS[february.as_of], february.as_of.replace(month=1))
    bank.snapshot(BOOKS[february.as_of].replace("1000", "90000"), february.as_of)

    def warned():
        cited = close(bank, march).cited["last_month"]["arrears"]
        return "large_change" in [each.code for each in Run.objects.get(pk=cited).result.warnings]

    assert warned()
    for each in wrong, february:
        withdraw(actor=bank.analyst, snapshot=each, reason="Wrong")
    assert not warned()
