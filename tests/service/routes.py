"""Every route, by the least role that may use it. A new route must be given its place here."""

from riskportal.accounts.models import Role

MARKET = {
    "issuer-profiles": "profile",
    "curves": "quote",
    "recovery-rates": "recoveryrate",
    "risk-free-rates": "riskfreerate",
    "rating-pds": "ratingpd",
    "firm-values": "firmvalue",
    "correlations": "correlation",
    "sector-correlations": "sectorcorrelation",
    "exchange-rates": "exchangerate",
    "default-history": "historymonth",
    "segment-models": "segmentmodel",
}
DEFINITIONS = [
    "parameter-sets",
    "rule-packs",
    "return-layouts",
    "provision-tables",
    "scenario-sets",
    "staging-policies",
    "pd-curves",
    "provision-matrices",
    "assessments",
    "overlays",
    "default-counts",
    "macro-series",
]


def _each(names, words):
    return " ".join(words.replace("*", name) for name in names)


# A page is asked for by GET unless it says otherwise, and then by POST as well.
PUBLIC = [
    "sign-in",
    "sign-in-code",
    *("provider", "provider-callback", "provider-refused"),
    "forgot-password",
    "reset-password",
    "accept-invitation",
    "sign-out",
    "language",
    "api:unknown",
]
PAGES = {
    Role.VIEWER: f"""
        dashboard account second-factor post:switch-institution tokens portfolios portfolio
        file-template snapshot rejected market issuers issuer watchlist preparing alerts alert rules
        new-rule rule settings calculator loans loan regulatory regulatory-xlsx segment-flow
        segmentation-json month-ends month-end month-end-flow definitions runs run workings-csv
        workings-xlsx reports report report-pdf report-xlsx outbox eml report-annex
        portfolio-files portfolio-settings portfolio-loans
        shipped-pack shipped-pack-json help
        market-loads market-load call-list call-list-download
        all-limits limits limit breach
        returns return return-file return-review
        proposal
        {_each(MARKET, "list-* example-*")} {_each(DEFINITIONS, "* json-*")}
    """,
    Role.ANALYST: f"""
        new-portfolio edit-portfolio upload post:forget-mapping import post:cancel-import
        correct-import correct-snapshot
        import-rejected original new-run new-issuer edit-issuer quote-recoveries
        post:stop-schedule post:retry-mail schedule-month-end post:stop-month-end-schedule
        scheduled-figures
        post:delete-rule new-national-choices new-own-funds correct-setting post:withdraw-setting
        run-together post:segment-report post:save-segmentation upload-months new-month-end
        save-estimate new-market-run run-again post:cancel-run post:rerun post:new-report
        post:revoke-token withdraw-snapshot post:archive-portfolio post:unarchive-portfolio
        post:make-call-list
        new-return post:return-filing withdraw-return
        before-buying
        new-limit change-limit withdraw-limit
        merge-issuer withdraw-load market-upload post:cancel-upload upload-rejected
        {_each(MARKET, "add-* upload-* correct-* withdraw-*")}
        {_each(DEFINITIONS, "new-* edit-* post:withdraw-*")}
    """,
    Role.APPROVER: "post:approve post:approve-return",
    Role.ADMINISTRATOR: """
        post:logo
        webhooks new-webhook webhook edit-webhook rotate-webhook repeat-webhook
        post:act-on-webhook post:delete-webhook post:act-on-delivery
        groups post:change-group post:withdraw-group
        audit institution privacy people post:require-second-factor post:change-person
        erase-snapshot post:withdraw-invitation
    """,
}
_RESOURCES = [
    "proposal",
    "monthendschedule",
    *MARKET.values(),
    *DEFINITIONS,
    *("portfolio", "snapshot", "issuer", "setting", "savedsegmentation", "monthend", "rerun"),
    *("run", "report", "schedule", "alertrule", "return", "call-list"),
]
API = {
    Role.VIEWER: f"""
        market-load-list market-load-detail market-load-withdrawal-preview issuer-merge-preview
        {_each([*_RESOURCES, "valuation", "alert"], "*-list *-detail")}
        limit-list limit-detail limit-history breach-list breach-detail
        return-file return-review return-calendar return-shipped-layouts
        portfolio-risk portfolio-risk-loans portfolio-watchlist
        call-list-download
        events snapshot-rejected issuer-history calculator-list dashboard-list
        shipped-packs-list
        me patch:me apitoken-list post:apitoken-list mail-list mail-detail mail-eml example-file
        snapshot-starting-values monthend-approval-preview
        run-loan run-loans run-regulatory-tables
        report-annex institution-logo
        run-result run-workings report-pdf report-xlsx alertrule-replay post:alertrule-try
        institution schema docs
    """,
    Role.ANALYST: f"""
        post:market-load-withdraw post:issuer-merge market-import-list post:market-import-list
        market-import-detail patch:market-import-detail post:market-import-confirm
        post:market-import-cancel market-import-rejected
        {_each([*_RESOURCES, "import"], "post:*-list")}
        {_each([*MARKET.values(), "alertrule"], "patch:*-detail delete:*-detail")}
        {_each([*DEFINITIONS, "setting"], "post:*-withdraw")}
        patch:portfolio-detail patch:issuer-detail delete:schedule-detail snapshot-original
        import-list import-detail patch:import-detail post:import-cancel post:import-confirm
        post:snapshot-withdraw post:portfolio-archive post:portfolio-unarchive
        post:return-filing post:return-withdraw post:return-file post:return-review
        post:limit-list patch:limit-detail post:limit-withdraw
        patch:breach-detail post:breach-comments
        apitoken-detail post:apitoken-revoke post:mail-retry post:issuer-quote-recoveries
        patch:monthendschedule-detail delete:monthendschedule-detail post:monthendschedule-figures
        post:import-corrections post:snapshot-corrections
        import-rejected post:monthend-comments post:run-cancel post:alert-acknowledge
    """,
    Role.APPROVER: "post:return-approve post:monthend-approve",
    Role.ADMINISTRATOR: "auditevent-list auditevent-detail patch:institution post:snapshot-erase"
    " person-list person-detail patch:person-detail delete:person-detail post:person-unlock"
    " post:person-reset-second-factor invitation-list post:invitation-list invitation-detail"
    " delete:invitation-detail post:invitation-resend"
    " webhook-list post:webhook-list webhook-detail patch:webhook-detail delete:webhook-detail"
    " post:webhook-test post:webhook-rotate-secret post:webhook-redeliver webhook-delivery-list"
    " webhook-delivery-detail post:webhook-delivery-redeliver post:webhook-delivery-cancel"
    " grouprole-list post:grouprole-list grouprole-detail patch:grouprole-detail"
    " delete:grouprole-detail"
    " put:institution-logo delete:institution-logo",
}


def _by_route(table, prefix=""):
    for role, words in table.items():
        for word in words.split():
            method, _, name = word.rpartition(":")
            yield (prefix + name, method or "get"), role


LEAST_ROLES = dict([*_by_route(PAGES), *_by_route(API, "api:")])
