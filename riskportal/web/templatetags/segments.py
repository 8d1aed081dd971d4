"""Template filters for trees and saved segmentations."""

from django import template

from riskportal.analyses.segments.picture import pictures
from riskportal.analyses.tables.segment_rules import rule_in_words
from riskportal.parameters.models import SavedSegmentation
from riskportal.runs.models import Run

register = template.Library()
register.filter("rule", rule_in_words)
register.filter("tree_pictures", lambda result: list(pictures(result)))


@register.filter
def saved_from(run: Run) -> SavedSegmentation | None:
    return SavedSegmentation.objects.filter(run_id=run.pk).first()
