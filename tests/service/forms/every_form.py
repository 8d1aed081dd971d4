"""Every form of the portal, filled in. A new form must be given its case here.

A case takes the `Stage`, and yields one of the kinds in kinds.py for each form. What a form stores
is undone before the case goes on, and what the case itself stores before the next case.
"""

import re
from dataclasses import dataclass
from functools import partial
from unittest import mock

from django.test import override_settings
from django.urls import reverse

from riskportal.accounts.models import Membership, Role
from riskportal.accounts.services import grant_role
from riskportal.analyses import KINDS
from riskportal.market.services import successor_of
from riskportal.market.tables import TABLES
from riskportal.outbox.models import Mail
from riskportal.portfolios.services import save_portfolio
from riskportal.workflows import access
from riskportal.workflows.archiving import archive_portfolio
from riskportal.workflows.segmenting import Flow
from riskportal.workflows.withdrawing import withdraw
from tests.bad_rows import Workbook
from tests.data import MICROFINANCE
from tests.images import image
from tests.loans import INCOMES
from tests.service.bank import PASSWORD, Bank, fresh, work_off
from tests.service.filing import prepare
from tests.service.forms.kinds import Destroys, Edits, OnlyShows, Revises, Writes
from tests.service.forms.pages import form_in, forms_in, open_form, strict_browser
from tests.service.importing import hold
from tests.service.lender import HEAD, define
from tests.service.market_data import ROWS, answered
from tests.service.test_signing_in import code_of

CASES = []
NEW_PASSWORD = dict.fromkeys(["new_password1", "new_password2"], "another long password")
UNAMBIGUOUS = {"rates": {"rate": "-0.45%"}, "exchange_rates": {"rate": 3.47}}
# By table of market data: a field, and two people's values for it.
CORRECTIONS = {
    "issuers": ("rating", "B", "CCC"),
    "quotes": ("spread_bp", "75", "80"),
    "firms": ("debt", "130", "140"),
    "rates": ("rate", "-0.5", "-0.6"),
    "recovery_rates": ("recovery", "10", "12"),
    "ratings": ("pd", "0.5", "0.6"),
    **dict.fromkeys(("correlations", "sector_correlations"), ("correlation", "20", "30")),
    "exchange_rates": ("rate", "3.5", "3.6"),
    "history": ("exposure", "800000", "900000"),
    "segment_models": ("spearman", "0.1", "0.2"),
}
ADMINISTRATORS = ("administrator", "administrator")


def case(function):
    CASES.append(function)
    return function


@dataclass
class Stage:
    """An institution with one of everything, in `rows` as stock.py names them."""

    bank: Bank
    rows: dict

    def url(self, route, row=None):
        row = self.rows[row] if isinstance(row, str) else row
        return reverse(route, args=[row.pk] if row else [])

    def browser(self, role="analyst"):
        return strict_browser(fresh(self.bank.actors[role].user) if role else None)

    def open(self, page, role="analyst", to=None, having=None):
        return open_form(self.browser(role), page, to, having)


def link_mailed_to(address):
    return re.search(r"http://[^/]+(/\S+)", Mail.objects.filter(recipient=address)[0].text)[1]


def set_up_second_factor(s, role="analyst"):
    page = s.browser(role).get(s.url("second-factor"))
    key = page.context["key"].replace(" ", "")
    return form_in(page).filled(code=code_of(key), password=PASSWORD), key


@case
def signing_in(s):
    email = s.bank.analyst.email
    yield Writes(s.open("/sign-in/", None).filled(username=email, password=PASSWORD), "AuditEvent")
    yield Writes(s.open("/password/", None).filled(email=email), "Mail")
    access.mail_password_link(email)
    yield Writes(s.open(link_mailed_to(email), None).filled(**NEW_PASSWORD), "User")
    access.invite(actor=s.bank.operator, email="eva@bank.example", role=Role.VIEWER)
    welcome = s.open(link_mailed_to("eva@bank.example"), None)
    yield Writes(welcome.filled(name="Ana", **NEW_PASSWORD), "Membership")


@case
def the_menu(s):
    yield OnlyShows(s.open("/", to="/sign-out/"))
    yield OnlyShows(s.open("/", to="/language/").filled(language="es"))
    other = Bank("Banco Dos")
    grant_role(actor=other.operator, user=s.bank.analyst.user, role=Role.VIEWER)
    yield OnlyShows(s.open("/", to=s.url("switch-institution", other.institution)))
    Membership.objects.filter(user=s.bank.analyst.user).delete()
    yield OnlyShows(s.open("/", to="/sign-out/"))


@case
def the_account(s):
    names = {"first": {"title": "CRO"}, "other": {"name": "Ana"}, "clash": {"title": "CFO"}}
    yield Edits(partial(s.open, "/account/"), "Membership", **names, roles=("analyst", "analyst"))
    form = s.open("/account/", having="old_password")
    yield Writes(form.filled(old_password=PASSWORD, **NEW_PASSWORD), "User")


@case
def the_second_factor(s):
    yield Writes(set_up_second_factor(s)[0], "RecoveryCodes")
    form, key = set_up_second_factor(s)
    form.send()
    typed = {"username": s.bank.analyst.email, "password": PASSWORD}
    asked = form_in(s.open("/sign-in/", None).filled(**typed).send())
    yield Writes(asked.filled(code=code_of(key, 1)), "AuditEvent")
    removal = s.open(s.url("second-factor")).filled(code=code_of(key, 1), password=PASSWORD)
    yield Destroys(removal, "Authenticator", "recovery codes will stop working", has_own_page=True)
    reset = person_form(s, "administrator", button="reset").filled(action="reset")
    yield Destroys(reset, "Authenticator", "Their password alone will let them in")


@case
def tokens(s):
    yield Writes(s.open("/tokens/").filled(name="ledger"), "ApiToken")
    revoke = s.open("/tokens/", to=s.url("revoke-token", "tokens"))
    yield Destroys(revoke, "ApiToken", "stop working at once")


@case
def webhooks(s):
    page, open_ = s.url("webhook", "webhooks"), partial(s.open, role="administrator")
    url, edit = s.rows["webhooks"].url, s.url("edit-webhook", "webhooks")
    with override_settings(WEBHOOK_HOSTS=[url]):
        yield Writes(open_("/webhooks/new/").filled(name="Ledger", url=url), "Webhook")
        changes = {"first": {"name": "A"}, "other": {"url": url + "b"}, "clash": {"name": "C"}}
        yield Edits(partial(s.open, edit), "Webhook", **changes, roles=ADMINISTRATORS)
    yield Writes(open_(s.url("rotate-webhook", "webhooks")), "Webhook")
    repetition = open_(s.url("repeat-webhook", "webhooks")).filled(since="2025-03-31T08:00")
    yield Writes(repetition, "AuditEvent")
    test = open_(page, to=s.url("act-on-webhook", "webhooks")).filled(action="test")
    yield Writes(test, "Delivery")
    cancel = open_(page, to=s.url("act-on-delivery", "webhook-deliveries")).filled(action="cancel")
    yield Writes(cancel, "Delivery")
    delete = open_(page, to=s.url("delete-webhook", "webhooks"))
    yield Destroys(delete, "Webhook", "never be delivered: 1")


def person_form(s, role, button=None):
    """The form of the analyst's row that has that button, or else the one with the role."""
    address, page = s.url("change-person", "people"), s.browser(role).get("/people/")
    own = [each for each in forms_in(page) if each.address == address]
    return next(f for f in own if (("action", button) in f.buttons if button else not f.buttons))


@case
def people(s):
    role = "administrator"
    yield Writes(s.open("/people/", role).filled(email="eva@bank.example"), "Invitation")
    invitation = s.open("/people/", role, to=s.url("withdraw-invitation", "invitations"))
    yield Destroys(invitation, "Invitation", "Its link stops working")
    removal = person_form(s, role, "remove").filled(action="remove")
    yield Destroys(removal, "Membership", "API tokens that will be revoked for good: 1.")
    names = {"first": {"title": "CRO"}, "other": {"name": "Ana"}, "clash": {"title": "CFO"}}
    opener = partial(person_form, s, button="name")
    yield Edits(opener, "Membership", **names, roles=ADMINISTRATORS, press={"action": "name"})
    roles = {"first": {"action": "viewer"}, "other": {}, "clash": {"action": "approver"}}
    yield Edits(partial(person_form, s), "Membership", **roles, roles=ADMINISTRATORS)


@case
def groups(s):
    role = "administrator"
    yield Writes(s.open("/groups/", role, having="group").filled(group="audit"), "GroupRole")
    opener = partial(s.open, "/groups/", to=s.url("change-group", "groups"))
    roles = {"first": {"role": "analyst"}, "other": {}, "clash": {"role": "approver"}}
    yield Edits(opener, "GroupRole", **roles, roles=ADMINISTRATORS)
    withdrawal = s.open("/groups/", role, to=s.url("withdraw-group", "groups"))
    yield Destroys(withdrawal, "GroupRole", "Nobody loses access")


@case
def the_institution(s):
    def edits(route, first, other=None, clash=None):
        opener = partial(s.open, "/institution/", to=s.url(route))
        return Edits(opener, "Institution", first, other or {}, clash or {}, ADMINISTRATORS)

    zones = {"time_zone": "America/Lima"}, {"time_zone": "America/Bogota"}
    yield edits("institution", zones[0], {"number_format": "1.234,56"}, zones[1])
    logo = s.open("/institution/", "administrator", to=s.url("logo"))
    yield Writes(logo.filled(logo=("logo.png", image("red"))), "Logo")
    yield edits("privacy", {"keeps_originals": None})
    set_up_second_factor(s, "administrator")[0].send()
    yield edits("require-second-factor", {"required": "on"})


@case
def portfolios(s):
    yield Writes(s.open("/portfolios/new/").filled(name="Pymes", currency="PEN"), "Portfolio")
    opener = partial(s.open, s.url("edit-portfolio", "portfolios"))
    listed = {"internal": "ana@bank.example"}, {"internal": "eva@bank.example"}
    yield Edits(opener, "Recipient", listed[0], {"description": "Rural"}, listed[1])
    stop = s.open(s.url("portfolio-settings", "portfolios"), to=s.url("stop-schedule", "schedules"))
    yield Destroys(stop, "Schedule", "no longer be issued or mailed")
    save_portfolio(actor=s.bank.analyst, portfolio=s.rows["portfolios"], mapping={"keep": ["zona"]})
    forget = s.open(
        s.url("portfolio-files", "portfolios"), to=s.url("forget-mapping", "portfolios")
    )
    yield Destroys(forget, "Portfolio", "without your saved choices")


@case
def corrections(s):
    page, given = s.url("portfolio-settings", "portfolios"), {"portfolio": s.rows["portfolios"]}
    asking = s.open(s.url("withdraw-snapshot", "snapshots")).filled(reason="Wrong year")
    yield Destroys(asking, "Withdrawal", "load its file again", has_own_page=True)
    withdraw(actor=s.bank.analyst, snapshot=fresh(s.rows["snapshots"]), reason="It has names")
    asking = s.open(s.url("erase-snapshot", "snapshots"), "administrator").filled(understood="on")
    with mock.patch("riskportal.infra.storage.discard"):  # files would not come back for the others
        yield Destroys(asking, "Erasure", "Erased for good", has_own_page=True)
    archive = s.open(page, to=s.url("archive-portfolio", "portfolios"))
    yield Destroys(archive, "Portfolio", "can be brought back")
    archive_portfolio(actor=s.bank.analyst, **given)
    yield Writes(s.open(page, to=s.url("unarchive-portfolio", "portfolios")), "Portfolio")


@case
def imports(s):
    file = "book.csv", MICROFINANCE.read_bytes()
    upload = s.open(s.url("upload", "portfolios")).filled(file=file, as_of="2025-04-30")
    yield Writes(upload, "Import")
    page = s.url("import", "imports")
    discard = s.open(page, to=s.url("cancel-import", "imports"))
    yield Destroys(discard, "Import", "nothing is loaded")
    edits = {"as_of": "2025-04-30"}, {"ledger_rows": "3"}, {"as_of": "2025-05-31"}
    yield Revises(partial(s.open, page), "Import", *edits, press={"action": "map"})
    preview = s.open(page)
    answers = list(fresh(s.rows["imports"]).questions)
    ticks = {"answers": answers} if answers else {}
    yield Writes(preview.filled(action="load", **ticks), "Snapshot")
    bad = "id,saldo\nA,1\nB,x\n"
    held, snapshot = hold(s.bank, bad), s.bank.snapshot(bad, skip_bad_rows=True)
    work_off()
    rows = Workbook(s.browser().get(s.url("rejected", snapshot)).content)
    file = "bad.xlsx", rows.edited({3: {"saldo": "2"}}).saved()
    yield Writes(s.open(s.url("correct-import", held)).filled(file=file), "Import")
    yield Writes(s.open(s.url("correct-snapshot", snapshot)).filled(file=file), "Import")
    months = [("loans-2024-05.csv", (HEAD + "A,900,0,Consumo\n").encode())]
    form = s.open(s.url("upload-months", s.rows["month-ends"].portfolio))
    yield Writes(form.filled(files=months), "Import")


@case
def runs(s):
    yield Writes(s.open(s.url("new-run", "snapshots")).filled(monthly_on="7"), "Schedule")
    yield Writes(s.open(s.url("run-again", "runs")), "Run")
    yield Writes(s.open(s.url("new-market-run")), "Run")
    yield Writes(s.open(s.url("regulatory", "runs"), to=s.url("new-report", "runs")), "Report")
    waiting = s.bank.run(snapshot=s.rows["snapshots"])
    cancel = s.open(s.url("run", waiting), to=s.url("cancel-run", waiting))
    yield Destroys(cancel, "Job", "Its work so far is lost")
    work_off()
    page = s.url("run", waiting)
    yield Writes(s.open(page, to=s.url("new-report", waiting)), "Report")
    yield Writes(s.open(page, to=s.url("rerun", waiting)), "Rerun")


@case
def call_lists(s):
    month_end = s.rows["month-ends"]
    make = s.url("make-call-list", month_end.snapshot)
    yield Writes(s.open(s.url("month-end", month_end), to=make), "Run")


@case
def trades(s):
    form = s.open(s.url("before-buying", s.rows["proposals"].snapshot))
    yield Writes(form.filled(**{"new-0-issuer": "Delta", "new-0-exposure": "50"}), "Proposal")


@case
def segments(s):
    portfolio = s.rows["portfolios"]
    loans = INCOMES.replace("id,", "exposure,id,").replace("\nL", "\n10,L")
    tree = s.bank.run("segments", s.bank.snapshot(loans), predictors=["segment"])
    work_off()
    save = s.open(s.url("run", tree), to=s.url("save-segmentation", tree))
    yield Writes(save.filled(name="By segment"), "SavedSegmentation")
    with mock.patch.object(Flow, "to_report", [fresh(tree)]):  # its other steps are slow
        report = s.open(s.url("segment-flow", portfolio), to=s.url("segment-report", portfolio))
        yield Writes(report, "Report")


def comments_form(s, role):
    work_off()  # the form is hidden while a draft is being written
    return s.open(s.url("month-end", "month-ends"), role)


@case
def month_ends(s):
    month_end = s.rows["month-ends"]
    typed = {"booked": "10"}, {"confidence": "99"}, {"booked": "20"}
    yield Edits(partial(s.open, s.url("new-month-end", month_end.snapshot)), "MonthEnd", *typed)
    page = s.url("month-end", month_end)
    comments = {"summary": "Calm"}, {"arrears": "Flat"}, {"summary": "Tense"}
    yield Edits(partial(comments_form, s), "MonthEnd", *comments)
    yield Writes(s.open(page, "approver", to=s.url("approve", month_end)), "MonthEnd")


@case
def limits_and_breaches(s):
    new = s.open(s.url("new-limit", "portfolios") + "?kind=par30")
    yield Writes(new.filled(amber="4", red="5"), "LimitVersion")
    levels = {"red": "60"}, {"amber": "40"}, {"red": "70"}
    yield Edits(partial(s.open, s.url("change-limit", "limits")), "LimitVersion", *levels)
    withdrawal = s.open(s.url("withdraw-limit", "limits")).filled(reason="No longer needed")
    yield Destroys(withdrawal, "LimitVersion", "Its open breaches will end", has_own_page=True)
    breach = s.open(s.url("breach", "breaches"))
    yield Writes(breach.filled(owner=s.bank.analyst.email, comment="Selling"), "BreachComment")
    one, another = ({"owner": s.bank.actors[role].email} for role in ("approver", "analyst"))
    yield Edits(partial(s.open, s.url("breach", "breaches")), "Breach", one, {}, another)


def last_version_form(s, route, row, role):
    same = {name: getattr(row, name) for name in ("institution", *row.NUMBERED_BY)}
    return s.open(s.url(route, type(row).objects.filter(**same).latest("version")), role)


@case
def settings(s):
    yield Writes(s.open(s.url("new-national-choices")).filled(date="2024-01-01"), "Setting")
    yield Writes(s.open(s.url("new-own-funds")).filled(date="2025-02-28", cet1="900"), "Setting")
    funds = {"cet1": "900"}, {"note": "Audited"}, {"cet1": "800"}
    opener = partial(last_version_form, s, "correct-setting", s.rows["settings"])
    yield Edits(opener, "Setting", *funds)
    withdraw = s.open("/settings/", to=s.url("withdraw-setting", "settings"))
    yield Destroys(withdraw, "Setting", "no capital ratio")


@case
def tables(s):
    for kind in KINDS.values():
        route, dated = kind.route, {"date": "2024-01-01"} if kind.is_dated else {}
        saved = s.open(s.url(f"edit-{route}", route))
        grid = {name: v for name, v in saved.values.items() if name.startswith("row-")}
        query = "?name=pe" if route == "rule-packs" else ""
        new = s.open(s.url(f"new-{route}") + query).filled(name="New", **dated, **grid)
        if route == "return-layouts":
            new = new.filled(file_name="r.xlsx")
        yield Writes(new, "SavedDefinition")
        opener = partial(last_version_form, s, f"edit-{route}", s.rows[route])
        yield Edits(opener, "SavedDefinition", {"note": "Board"}, {}, {"note": "Auditor"})
        withdraw = s.open(s.url(route, route), to=s.url(f"withdraw-{route}", route))
        yield Destroys(withdraw, "SavedDefinition", "governs instead")
    work_off()
    typed = {"note": "Board"}, {"lgd": "40"}, {"note": "Auditor"}
    yield Edits(partial(s.open, s.url("save-estimate", "estimates")), "SavedDefinition", *typed)


@case
def returns(s):
    row = s.rows["returns"]
    new = s.open(f"{s.url('new-return')}?layout=Spare&run={row.run_id}")
    yield Writes(new.filled(**{"ledger_balance-PEN": "4000", "reason": "A slip"}), "Return")
    page = s.url("return", row)
    yield Writes(s.open(page, to=s.url("return-filing", row)).filled(receipt="R-1"), "Filing")
    withdrawal = s.open(s.url("withdraw-return", row), "approver").filled(reason="A slip")
    yield Destroys(withdrawal, "ReturnWithdrawal", "no longer counts", has_own_page=True)
    draft = prepare(s.bank, "Spare", row.run, ledger=row.ledger, reason="A slip")
    approval = s.open(s.url("return", draft), "approver", to=s.url("approve-return", draft))
    yield Writes(approval, "Approval")
    define(
        s.bank, "return_layout", "Named", [{"name": "N", "source": "export"}], file_name="n.xlsx"
    )
    named = prepare(s.bank, "Named", row.run, ledger={}, export_file=b"id,N\nA,a\nB,b\nC,c\n")
    review = s.open(s.url("return", named), to=s.url("return-review", named))
    # The right file gives a download each time: see tests/service/returns.
    yield OnlyShows(review.filled(export_file=("n.csv", b"id,N\nA,x\nB,b\nC,c\n")))


@case
def alerts(s):
    yield Writes(s.open(s.url("new-rule")).filled(share="35"), "AlertRule")
    page = s.url("rule", "alert-rules")
    edits = {"amount": "7"}, {"delivery": "digest"}, {"amount": "9"}
    yield Edits(partial(s.open, page), "AlertRule", *edits)
    deletion = s.open(page, to=s.url("delete-rule", "alert-rules"))
    yield Destroys(deletion, "AlertRule", "Its live alerts will be closed")
    yield Writes(s.open(s.url("alert", "alerts")).filled(comment="Seen"), "Alert")


@case
def market(s):
    yield Writes(s.open(s.url("new-issuer")).filled(name="Zeta"), "Issuer")
    yield Writes(s.open(s.url("quote-recoveries")).filled(), "Change")
    opener = partial(s.open, s.url("edit-issuer", "issuers"))
    yield Edits(opener, "Change", {"rating": "B"}, {"country": "PE"}, {"rating": "CCC"})
    for table in TABLES.values():
        route, model = table.route, table.model.__name__
        correction = s.open(s.url(f"correct-{route}", route))
        typed = {name: v for name, v in correction.values.items() if name in ROWS[table.name]}
        new = s.open(s.url(f"add-{route}")).filled(**typed | {"date": "2020-03-05"})
        new.values |= {f"{name}-confirmed": value for name, value in typed.items()}
        yield Writes(new, model)
        yield Writes(correction.filled(date="2020-03-05"), model)
        name, first, clash = CORRECTIONS[table.name]
        opener = partial(_correction_of_the_latest, s, table)
        yield Edits(opener, model, {name: first}, {"date": "2020-03-04"}, {name: clash})
        withdraw = s.open(s.url(f"withdraw-{route}", route)).filled(reason="A test")
        yield Destroys(withdraw, model, "history", has_own_page=True)
        row = ROWS[table.name] | {"date": "2020-03-05"} | UNAMBIGUOUS.get(table.name, {})
        file = f"{','.join(row)}\n{','.join(map(str, row.values()))}\n".encode()
        yield Writes(s.open(s.url(f"upload-{route}")).filled(file=("rows.csv", file)), "Upload")


def _correction_of_the_latest(s, table, role):
    latest = successor_of(actor=s.bank.analyst, row=s.rows[table.route])
    form = s.open(s.url(f"correct-{table.route}", latest), role)
    name, *typed = CORRECTIONS[table.name]
    form.values[f"{name}-confirmed"] = [typed[role == "analyst"]]  # for a rate under 1%
    return form


@case
def market_loads(s):
    page = s.url("market-upload", "uploads")
    shown = s.browser().get(page)
    yield Writes(form_in(shown).filled(decimal=".", action="apply"), "Upload")
    yield Writes(answered(shown).filled(action="skip"), "Quote")
    yield Destroys(s.open(page, to=s.url("cancel-upload", "uploads")), "Upload", "are deleted")
    withdraw = s.open(s.url("withdraw-load", "loads")).filled(reason="A test")
    yield Destroys(withdraw, "Quote", "as if this load had never", has_own_page=True)
    merge = s.open(s.url("merge-issuer", "issuers") + "?into=Peru")
    yield Destroys(merge, "Issuer", "cannot be undone", has_own_page=True)


@case
def trying_a_mail_again(s):
    Mail.objects.filter(pk=s.rows["mail"].pk).update(state="refused", last_error="550")
    yield Writes(s.open(s.url("outbox"), to=s.url("retry-mail", "mail")), "Mail")


@case
def scheduling_a_month_end(s):
    yield Writes(s.open(s.url("schedule-month-end", "portfolios")), "MonthEndSchedule")
    portfolio = s.rows["month-end-schedules"].portfolio
    opener = partial(s.open, s.url("schedule-month-end", portfolio))
    yield Edits(opener, "MonthEndSchedule", {"day": "7"}, {"waits_for_figures": None}, {"day": "9"})
    opener = partial(s.open, s.url("scheduled-figures", "month-end-schedules"))
    rates = {"exchange_rates": "USD=3"}
    yield Edits(opener, "MonthEndSchedule", {"booked": "70"}, rates, {"booked": "90"})
    stop = s.url("stop-month-end-schedule", "month-end-schedules")
    form = s.open(s.url("month-end-flow", portfolio), to=stop)
    yield Destroys(form, "MonthEndSchedule", "run each month-end by hand")
