"""The folders and files that a bare `bin/test` leaves out, so that it takes about five minutes.

Their tests play whole flows, and most take a second or more. Any other way of asking runs them.
"""

from tests.data import ROOT

_NAMES = """
    system/test_chunked_bodies.py system/test_forms.py system/test_generated_client.py
    system/test_idempotency.py system/test_portal.py system/test_single_sign_on.py
    system/test_webhooks.py system/test_alerts.py system/test_deployment.py
    stored toy
    analyses/test_every_analysis.py analyses/loss/test_basel_test.py cli/test_example_lender.py
    analyses/test_what_results_say.py analyses/test_one_value.py
    analyses/lifetime/test_against_the_truth.py
    engines/loss/test_errors.py engines/loss/test_analytic_large.py
    intake/test_properties.py intake/formats/test_expanding_files.py service/api/test_market.py
    service/alerts service/corrections service/limits service/month_end service/overview
    service/returns service/wording service/workflows
    service/test_names_stay_text.py service/test_permissions.py service/test_query_counts.py
    service/events/test_announcing.py service/forms/test_every_form.py
    service/market/test_withdrawing.py service/operations/test_bucket.py
    service/parameters/test_rule_packs.py service/portfolios/test_imports.py
    service/reports/test_reports.py service/runs/test_market_runs.py service/runs/test_what_if.py
    service/web/test_before_buying.py service/web/test_market.py
"""
LENGTHY = frozenset(ROOT / "tests" / name for name in _NAMES.split())

# Each has one test of half a minute or more. Begun last, it would leave the other core idle.
_LONGEST = """
    stored/test_stored_data.py toy/test_adding_an_analysis.py tutorial/test_tutorials.py
    service/test_permissions.py service/test_query_counts.py service/api/test_schema.py
    service/forms/test_every_form.py service/wording/test_no_code_names.py
"""
LONGEST = frozenset(ROOT / "tests" / name for name in _LONGEST.split())
