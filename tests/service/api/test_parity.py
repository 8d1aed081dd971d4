"""Whatever the portal does, the API does. A new page must be given its operations here."""

from django.urls import get_resolver

from tests.service.bank import upload, work_off
from tests.service.routes import DEFINITIONS, MARKET
from tests.service.test_permissions import routes

# Each line has the portal's routes, and then the API's operations that do the same.
SAME = """
    dashboard: dashboard-list alert-list run-list report-list
    account: me patch:me
    people: person-list invitation-list post:invitation-list post:invitation-resend
    change-person: patch:person-detail delete:person-detail post:person-unlock
    change-person: post:person-reset-second-factor
    withdraw-invitation: delete:invitation-detail
    groups: grouprole-list post:grouprole-list
    change-group: patch:grouprole-detail
    withdraw-group: delete:grouprole-detail
    institution privacy require-second-factor: institution patch:institution
    logo: institution-logo put:institution-logo delete:institution-logo
    tokens: apitoken-list post:apitoken-list
    revoke-token: post:apitoken-revoke
    audit: auditevent-list
    outbox: mail-list
    eml: mail-eml
    retry-mail: post:mail-retry
    webhooks: webhook-list
    new-webhook: post:webhook-list
    webhook: webhook-detail webhook-delivery-list
    edit-webhook: patch:webhook-detail
    rotate-webhook: post:webhook-rotate-secret
    repeat-webhook: post:webhook-redeliver
    act-on-webhook: post:webhook-test patch:webhook-detail post:webhook-redeliver
    delete-webhook: delete:webhook-detail
    act-on-delivery: post:webhook-delivery-redeliver post:webhook-delivery-cancel

    portfolios: portfolio-list
    new-portfolio: post:portfolio-list
    edit-portfolio forget-mapping: patch:portfolio-detail
    portfolio: portfolio-risk
    portfolio-loans: portfolio-risk-loans
    portfolio-files: snapshot-list import-list
    portfolio-settings: portfolio-detail schedule-list
    stop-schedule: delete:schedule-detail
    archive-portfolio: post:portfolio-archive
    unarchive-portfolio: post:portfolio-unarchive
    file-template: example-file
    upload upload-months: post:import-list
    import: import-detail patch:import-detail post:import-confirm
    cancel-import: post:import-cancel
    correct-import: post:import-corrections
    import-rejected: import-rejected
    snapshot: snapshot-detail
    correct-snapshot: post:snapshot-corrections
    original: snapshot-original
    rejected: snapshot-rejected
    withdraw-snapshot: post:snapshot-withdraw
    erase-snapshot: post:snapshot-erase

    market market-loads: market-load-list market-import-list
    market-load: market-load-detail
    withdraw-load: market-load-withdrawal-preview post:market-load-withdraw
    market-upload: market-import-detail patch:market-import-detail post:market-import-confirm
    cancel-upload: post:market-import-cancel
    upload-rejected: market-import-rejected
    issuers: issuer-list
    issuer: issuer-detail issuer-history
    new-issuer: post:issuer-list
    edit-issuer: patch:issuer-detail
    merge-issuer: issuer-merge-preview post:issuer-merge
    quote-recoveries: post:issuer-quote-recoveries

    all-limits limits: limit-list breach-list
    limit: limit-detail limit-history
    new-limit: post:limit-list
    change-limit: patch:limit-detail
    withdraw-limit: post:limit-withdraw
    breach: breach-detail patch:breach-detail post:breach-comments
    watchlist: portfolio-watchlist
    alerts: alert-list
    alert: alert-detail post:alert-acknowledge
    rules: alertrule-list
    new-rule: post:alertrule-list post:alertrule-try
    rule: alertrule-detail patch:alertrule-detail alertrule-replay
    delete-rule: delete:alertrule-detail

    settings: setting-list
    new-national-choices new-own-funds correct-setting: post:setting-list
    withdraw-setting: post:setting-withdraw
    definitions: parameter-sets-list shipped-packs-list return-shipped-layouts
    shipped-pack shipped-pack-json: shipped-packs-list
    save-estimate: post:parameter-sets-list
    segment-flow: run-list savedsegmentation-list
    save-segmentation: post:savedsegmentation-list
    segmentation-json: savedsegmentation-detail

    runs: run-list
    new-run new-market-run run-together run-again: post:run-list post:schedule-list
    run: run-detail rerun-list
    cancel-run: post:run-cancel
    rerun: post:rerun-list
    workings-csv workings-xlsx: run-workings
    loans: run-loans
    loan: run-loan
    regulatory regulatory-xlsx: run-regulatory-tables
    calculator: calculator-list
    call-list: call-list-list
    make-call-list: post:call-list-list
    call-list-download: call-list-download
    before-buying: post:proposal-list
    proposal: proposal-detail
    reports: report-list
    report: report-detail
    new-report segment-report: post:report-list
    report-pdf: report-pdf
    report-annex: report-annex
    report-xlsx: report-xlsx

    month-ends month-end-flow: monthend-list
    new-month-end: snapshot-starting-values post:monthend-list
    month-end: monthend-detail monthend-approval-preview post:monthend-comments
    month-end-flow: monthendschedule-list
    schedule-month-end: post:monthendschedule-list patch:monthendschedule-detail
    scheduled-figures: post:monthendschedule-figures
    stop-month-end-schedule: delete:monthendschedule-detail
    approve: post:monthend-approve
    returns: return-calendar
    new-return: post:return-list
    return: return-detail
    approve-return: post:return-approve
    return-filing: post:return-filing
    withdraw-return: post:return-withdraw
    return-file: return-file post:return-file
    return-review: return-review post:return-review
"""
SAME += "".join(
    f"""
    list-{route}: {name}-list
    add-{route}: post:{name}-list
    upload-{route}: post:market-import-list
    example-{route}: example-file
    correct-{route}: patch:{name}-detail
    withdraw-{route}: delete:{name}-detail
    """
    for route, name in MARKET.items()
)
SAME += "".join(
    f"""
    {route} json-{route}: {route}-detail
    new-{route} edit-{route}: post:{route}-list
    withdraw-{route}: post:{route}-withdraw
    """
    for route in DEFINITIONS
)
# By the reason, the routes that the API has no operation for.
ONLY_IN_THE_PORTAL = {
    "A program has a token, and no session": (
        "sign-in sign-in-code provider provider-callback provider-refused sign-out"
    ),
    "A token must not yield its owner's password or second factor": (
        "forgot-password reset-password accept-invitation second-factor"
    ),
    "A token belongs to one institution": "switch-institution",
    "A program gets 202, and asks again": "preparing",
    "A program has the OpenAPI document": "help",
    "A program sends Accept-Language": "language",
}


def test_every_route_of_the_portal_has_its_operations_in_the_api():
    every = dict(routes(get_resolver().url_patterns))
    lines = [line.split(": ") for line in SAME.splitlines() if line.strip()]
    pages = {name for names, _operations in lines for name in names.split()}
    excepted = {name for names in ONLY_IN_THE_PORTAL.values() for name in names.split()}
    assert {name for name in every if not name.startswith("api:")} - excepted == pages
    assert excepted <= every.keys()
    for operation in (each for _names, operations in lines for each in operations.split()):
        method, _, name = operation.rpartition(":")
        assert (method or "get") in every[f"api:{name}"].callback.actions, operation


def test_an_import_can_start_afresh_as_in_the_portal(bank, api):
    book = upload("id,exposure,zona\nA,1,Sur\n")
    given = {"portfolio": bank.portfolio.pk, "as_of": "2025-03-31", "file": book, "confirm": False}
    given |= {"map": '{"exposure": "zona"}', "ledger_rows": 1}
    url = api.post("/api/v1/imports/", given, format="multipart")["Location"]
    work_off()
    assert api.get(url).json()["status"] == "held"
    api.patch(url, {"afresh": True})
    work_off()
    held = api.get(url).json()
    assert (held["status"], held["options"]) == ("ready", {"ledger_rows": 1})
