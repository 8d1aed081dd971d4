"""Turns the limits that month-ends had among their parameters into versions of limits.

Each portfolio gets a version wherever the last month-end of a date differs from the one before.
The month-ends themselves do not change.
"""

from django.apps.registry import Apps
from django.db import migrations
from django.db.backends.base.schema import BaseDatabaseSchemaEditor

# By parameter: its key figure, and whether it is a ceiling.
FIGURES = {
    "max_par30": ("par30", True),
    "max_par90": ("par90", True),
    "min_booked": ("booked_over_required", False),
    "min_coverage": ("coverage30", False),
    "max_expected_loss": ("expected_loss_share", True),
    "max_var": ("var_share", True),
    "min_capital_ratio": ("total_ratio", False),
}


def add_limits(apps: Apps, editor: BaseDatabaseSchemaEditor) -> None:
    limits, versions = (
        apps.get_model("limits", name).objects for name in ("Limit", "LimitVersion")
    )
    every = apps.get_model("month_end", "MonthEnd").objects.filter(limits__isnull=True)
    last = {(each.portfolio_id, each.as_of): each for each in every.order_by("as_of", "version")}
    held: dict[tuple[object, str], float | None] = {}
    for month_end in last.values():
        own = {"institution_id": month_end.institution_id}
        for name, (figure, is_ceiling) in FIGURES.items():
            key, red = (month_end.portfolio_id, name), month_end.parameters.get(name)
            if red == held.get(key):
                continue
            held[key] = red
            limit, _new = limits.get_or_create(
                **own,
                portfolio_id=month_end.portfolio_id,
                figure=figure,
                by="",
                is_ceiling=is_ceiling,
                defaults={"created_at": month_end.created_at},
            )
            versions.create(
                **own,
                limit=limit,
                version=limit.versions.count() + 1,
                date=month_end.as_of,
                red=red,
                withdrawn=red is None,
                is_from_month_end=True,
                created_by=month_end.created_by,
                created_at=month_end.created_at,
            )


class Migration(migrations.Migration):
    dependencies = [("month_end", "0004_monthend_limits"), ("limits", "0002_unchangeable")]
    operations = [migrations.RunPython(add_limits, migrations.RunPython.noop)]
