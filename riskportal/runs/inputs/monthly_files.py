"""A folder or several files as a portfolio's snapshots, each dated by its name or its own date."""

import datetime
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

from django.utils.translation import gettext_lazy as _

from riskportal.analyses.core.parameters import Values
from riskportal.analyses.core.series import Dated, Series, month_number, series_of
from riskportal.common.problems import Problem, Refusal, problem
from riskportal.intake import Table
from riskportal.intake.layout.file_dates import date_in_name
from riskportal.runs.inputs.paths import printable, unusable_path


def dated_files(paths: Sequence[Path], read: Callable[[Path], Table]) -> list[Dated]:
    snapshots: dict[datetime.date, Dated] = {}
    for path in (file for each in paths for file in files_in(each)):
        name = printable(path.name)
        day, is_exact = date_in_name(name) or (_date_in_file(name, partial(read, path)), True)
        if day in snapshots:
            text = _("“%(one)s” and “%(other)s” are both of %(date)s. Leave one out.")
            one, date = snapshots[day].name, str(day)
            raise Refusal(problem("repeated_date", text, one=one, other=name, date=date))
        snapshots[day] = Dated(day, name, partial(_agreeing, partial(read, path), day, is_exact))
    return list(snapshots.values())


def read_series(
    paths: Sequence[Path], read: Callable[[Path], Table], parameters: Values, months: int | str
) -> Series:
    """Date each file, and leave out those later than the cut-off date."""
    snapshots = {each.as_of: each for each in dated_files(paths, read)}
    until = datetime.date.fromisoformat(parameters["as_of"] or str(max(snapshots)))
    if min(snapshots) > until:
        raise Refusal(
            problem("invalid_parameter", _("Every file is later than as_of."), field="as_of")
        )
    last = max(day for day in snapshots if day <= until)
    snapshots[last] = replace(snapshots[last], load=cache(snapshots[last].load))  # the positions
    series = series_of([each for day, each in snapshots.items() if day <= until], months)
    return replace(series, reads_ahead=True)


def files_in(path: Path) -> list[Path]:
    """List a folder's files, without hidden ones or the locks that Excel leaves."""
    if not path.is_dir():
        return [path]
    try:
        files = [e for e in path.iterdir() if e.is_file() and not e.name.startswith((".", "~$"))]
    except OSError as error:
        raise unusable_path(path, error) from error
    if not files:
        text = _("The folder “%(path)s” has no files.")
        raise Refusal(problem("unusable_path", text, path=printable(path)))
    return sorted(files)


def _own_date(table: Table) -> datetime.date | None:
    dates = table.frame.get("date")
    return dates.max().date() if dates is not None and dates.notna().any() else None


def _date_in_file(name: str, read: Callable[[], Table]) -> datetime.date:
    problems: tuple[Problem, ...] = ()
    try:
        if day := _own_date(read()):
            return day
    except Refusal as refusal:
        problems = refusal.problems
    text = _(
        "“%(name)s” has no cut-off date. Put one in its name, as in loans-2025-03.csv, or in a "
        "column."
    )
    raise Refusal(*problems, problem("missing_as_of", text, field="date", name=name))


def _agreeing(read: Callable[[], Table], day: datetime.date, is_exact: bool) -> Table:
    table = read()
    own = _own_date(table) or day
    if month_number(own) != month_number(day) or (is_exact and own != day):
        text = _("The file's own cut-off date is %(own)s, but its name says %(given)s.")
        raise Refusal(problem("other_cut_off", text, field="date", own=str(own), given=str(day)))
    return table
