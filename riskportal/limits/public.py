"""Limits and breaches as the API and the command line give them in JSON."""

from typing import Any

from riskportal.limits.judging import Measured
from riskportal.limits.models import Breach, LimitVersion
from riskportal.limits.standing import Standing

Json = dict[str, Any]


def _of(row: object, *names: str) -> Json:
    return {name: getattr(row, name) for name in names}


def version_json(version: LimitVersion) -> Json:
    own = _of(version, "version", "date", "amber", "red", "withdrawn", "reason", "created_by")
    blanks = {name: value or None for name, value in _of(version, "currency", "owner").items()}
    return own | blanks | _of(version, "created_at")


def measured_json(measured: Measured) -> Json:
    levels, readings = measured.levels, measured.readings if measured.subject.is_of_each else ()
    return {
        **_of(measured, "as_of", "value", "usage", "excess", "currency", "beyond"),
        **_of(levels, "version", "amber", "red", "is_national"),
        "status": measured.status.value,
        "reason": measured.reason and measured.reason.to_json(),
        "notes": [each.to_json() for each in measured.notes],
        "groups": [
            {**_of(each, "group", "value", "excess"), "status": str(each.status)}
            for each in readings
        ],
    }


def reported_json(measured: Measured) -> Json:
    """As a month-end measured it."""
    own = measured.levels.limit if measured.levels.version else None
    return {"limit": own, "title": measured.title, **measured_json(measured)}


def limit_json(standing: Standing) -> Json:
    limit, latest = standing.limit, standing.limit.latest
    is_set = latest and not latest.withdrawn
    return {
        **_of(limit, "id", "figure", "largest", "title"),
        **{name: value or None for name, value in _of(limit, "by", "group", "basis").items()},
        "portfolio": limit.portfolio_id,
        "side": "ceiling" if limit.is_ceiling else "floor",
        "unit": limit.subject.unit,
        **(
            _of(latest, "amber", "red", "date")
            if is_set
            else dict.fromkeys(("amber", "red", "date"))
        ),
        "withdrawn": bool(latest and latest.withdrawn),
        "versions": [version_json(each) for each in limit.versions.all()],
        "measured": standing.measured and measured_json(standing.measured),
        "is_pending": standing.is_pending,
        "open_breaches": [each.pk for each in standing.breaches],
    }


def breach_json(breach: Breach) -> Json:
    """Of a breach from `owners.with_owners`."""
    return {
        **_of(breach, "id", "title", "status", "opened_on", "as_of", "value", "amber", "red"),
        **_of(breach, "excess", "currency", "is_unmeasured", "is_open", "ended_on"),
        **_of(breach, "is_retracted", "has_owner", "is_explained"),
        **{name: v or None for name, v in _of(breach, "group", "ending", "owner").items()},
        "portfolio": breach.portfolio_id,
        "limit": breach.limit_id,
        "comments": [
            _of(each, "text", "created_by", "created_at") for each in breach.comments.all()
        ],
    }
