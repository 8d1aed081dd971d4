"""Template tags for the portal's icons, states and charts."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from django import template
from django.templatetags.static import static
from django.utils.html import format_html, json_script
from django.utils.safestring import SafeString
from django.utils.translation import gettext as _, ngettext

from riskportal.alerts.models import Alert, AlertRule
from riskportal.alerts.presenting import describe
from riskportal.analyses.core.layout import LINE_COLOURS, MARKER_COLOURS, SERIES_COLOURS, Chart
from riskportal.analyses.core.panels import LAYER_COLOURS, Panel
from riskportal.common import formats
from riskportal.jobs import turns
from riskportal.jobs.models import Job, State
from riskportal.reports.models import Report, ReportState
from riskportal.reports.presenting import ResultView
from riskportal.runs.models import Run
from riskportal.runs.what_if import departures_in_words
from riskportal.web.unsent import Unsent, kept_for

register = template.Library()


@register.simple_tag
def icon(name: str) -> SafeString:
    sprite = static("vendor/tabler/icons.svg")
    return format_html(
        '<svg class="icon" aria-hidden="true"><use href="{}#{}"/></svg>', sprite, name
    )


@register.simple_tag
def state(code: str, label: Any) -> SafeString:
    return format_html('<span class="state state-{}">{}</span>', code, label)


@register.simple_tag
def why_waiting(job: Job) -> str:
    """What a queued run waits for. It says nothing of other institutions."""
    if job.waits_for_storage:
        return ""  # its progress bar says so, as that of any other work does
    if job.attempt:
        return _("The work was interrupted, and will start again by itself.")
    if ahead := turns.ahead_of(job):
        said = ngettext(
            "It waits for %(count)s earlier run of your institution.",
            "It waits for %(count)s earlier runs of your institution.",
            ahead,
        ) % {"count": formats.whole(ahead)}
    else:
        said = _("It is your institution's next run, and starts when its turn comes.")
    if job.is_long:
        said += " " + _("It is a long run. Short ones do not wait for it.")
    return said


@register.simple_tag
def report_state(report: Report) -> SafeString:
    """The badge of a report that has its `status`."""
    if report.is_cancelled:
        return state(State.CANCELLED, State.CANCELLED.label)
    status = ReportState(report.status)  # type: ignore[attr-defined]
    return state(status, status.label)


@register.simple_tag
def panel_canvas(panel: Panel) -> SafeString:
    data = {**asdict(panel), "colours": LAYER_COLOURS}
    canvas = '<div class="chart"><canvas data-panel role="img" aria-label="{}"></canvas>{}</div>'
    return format_html(canvas, panel.title, json_script(data))


def _axis_of(chart: Chart) -> Sequence[Any]:
    """Lines run over ISO dates, which a reader gets as months if each ends its own, or as days."""
    if chart.kind != "lines":
        return chart.x
    dates = [str(each) for each in chart.x]
    is_monthly = len({each[:7] for each in dates if each[8:] >= "28"}) == len(dates)
    return [*map(formats.short_month if is_monthly else formats.short_date, dates)]


@register.simple_tag
def chart_canvas(chart: Chart) -> SafeString:
    series = {
        name: [value if value == value else None for value in values]
        for name, values in chart.series.items()
    }
    colours = SERIES_COLOURS if chart.kind in ("bars", "histogram") else LINE_COLOURS
    data = {
        **vars(chart),
        "x": _axis_of(chart),
        "series": list(series.items()),
        "colours": chart.colours or colours,
        "marker_colours": MARKER_COLOURS,
    }
    canvas = '<div class="chart"><canvas data-chart role="img" aria-label="{}"></canvas>{}</div>'
    return format_html(canvas, chart.title, json_script(data))


@register.filter
def rule_in_words(rule: Alert | AlertRule) -> str:
    return describe(rule.declared, rule.parameters)


@register.filter
def departures(run: Run) -> list[str]:
    return departures_in_words(run)


@register.filter
def outline_of(run: Run) -> ResultView | None:
    return ResultView(run.outline, run.reference) if run.outline else None


@register.filter
def view_of(run: Run) -> ResultView | None:
    return ResultView(run.result, run.reference) if run.result else None


@register.filter
def unsent_form(request: Any) -> Unsent | None:
    return Unsent.of(request) if request else None


@register.filter
def kept_form(request: Any) -> Unsent | None:
    return kept_for(request) if hasattr(request, "session") else None
