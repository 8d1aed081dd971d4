"""The audit log's page says in words what its events keep as keys and codes."""

import re

from django.utils import translation

from riskportal.accounts.models import AuditEvent
from riskportal.month_end.approval import save_comments
from riskportal.portfolios.services import save_portfolio
from riskportal.web.audit_log import AuditView
from tests.service.bank import fresh, work_off
from tests.service.stock import stock
from tests.service.treasury import Treasury

CODE = re.compile(r"\b[a-z0-9]+_[a-z0-9_]+\b|[0-9a-f]{32}|[{}\[\]]|\b(True|False|None)\b|\w@\d")
RECORDS = {
    *("File hash (SHA-256)", "Hash (SHA-256)", "Hash of the draft (SHA-256)"),
    *("Message identifier", "Run"),
}


def changes(action):
    view = AuditView(AuditEvent.objects.filter(action=action).first())
    return view.subject, [(str(each.label), each.old, each.new) for each in view.changes]


def test_no_event_shows_a_code_and_only_hashes_are_left_to_the_record(bank, blank_pdfs):
    rows = stock(bank)
    bank.api()
    work_off()
    save_comments(actor=bank.analyst, month_end=fresh(rows["month-ends"]), comments={"loss": "Up"})
    views = [AuditView(event) for event in AuditEvent.objects.all()]
    assert len({view.event.action for view in views}) >= 20
    records = {str(each.label) for view in views for each in view.changes if each.is_record}
    assert records <= RECORDS
    with translation.override("es"):
        texts = [view.subject for view in views]
        texts += [
            f"{each.label}: {each.old} {each.new}"
            for view in views
            for each in view.changes
            if not each.is_record
        ]
        assert all(view.route for view in views)
    assert [text for text in texts if CODE.search(text)] == []


def test_a_rule_is_told_by_its_title_and_its_share_in_percent(bank):
    Treasury(bank).rule("spread_widening", {"share": 0.3}, delivery="digest")
    subject, told = changes("rule.saved")
    assert subject == "Spread widens · Micro"
    assert {("Smallest relative rise", "", "30%"), ("Mail", "", "In the daily digest")} <= {*told}
    assert changes("snapshot.created")[0] == "Micro, 2 March 2020, version 1"


def test_a_mapping_is_told_option_by_option(bank):
    for mapping in {"map": {"pd": "Riesgo"}}, {"map": {"pd": "PI"}, "unit": {"pd": "percent"}}:
        save_portfolio(actor=bank.analyst, portfolio=bank.portfolio, mapping=mapping)
    assert sorted(changes("portfolio.changed")[1]) == [
        ("Columns read", "Probability of default: Riesgo", "Probability of default: PI"),
        ("Units", "", "Probability of default: Percent (0 to 100)"),
    ]


def test_what_this_release_cannot_word_is_kept_as_part_of_the_record(bank):
    AuditEvent.objects.create(
        institution=bank.institution,
        via="api rp_abcdef",
        action="run.submitted",
        subject_type="run",
        subject="retired 0123abcd",
        after={"old_option": "<b>", "asset_class": "gone"},
    )
    page = " ".join(bank.browser("administrator").get("/audit/").text.split())
    for shown in "old_option: &lt;b&gt;", "Asset class: gone":
        assert f"data-record> {shown} <" in page
    assert "Through the API <span data-record>(rp_abcdef…)" in page
