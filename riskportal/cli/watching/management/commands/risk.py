import datetime
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from django.core.exceptions import ValidationError
from django.core.management.base import CommandParser
from django.utils.translation import gettext, gettext_lazy as _

from riskportal.accounts.actors import Actor
from riskportal.analyses.core.result import Row
from riskportal.cli import acting, base, terminal
from riskportal.common import formats
from riskportal.common.problems import distinct
from riskportal.common.tables import Figure, Line, ShownTable, Words
from riskportal.overview.figures import FIGURES, PAR30_CHANGE
from riskportal.overview.filling import clear, filled
from riskportal.overview.listing import BEHIND, Listing, download_loans
from riskportal.overview.selection import label_of, title_of
from riskportal.overview.stored import Lost
from riskportal.overview.viewing import ORDERS, View

MAIN = (
    *("loans", "exposure", "par30", "par90", "roll_rate", "written_off", "recovered", "booked"),
    *("required", "expected_loss"),
)


class Command(acting.InstitutionCommand):
    summary = _("Show a portfolio's risk month by month and by group, or list the loans behind it.")

    def add_arguments(self, parser: CommandParser) -> None:
        super().add_arguments(parser)
        parser.add_argument("portfolio", metavar="PORTFOLIO")
        parser.add_argument("--month", metavar="YYYY-MM-DD", type=datetime.date.fromisoformat)
        base.add_repeated(parser, "--where", "COLUMN=VALUE")
        parser.add_argument("--by", metavar="COLUMN")
        parser.add_argument("--order", choices=ORDERS, default=ORDERS[0])
        parser.add_argument(
            "--loans", choices=list(BEHIND), help=gettext("write the loans behind this figure")
        )
        parser.add_argument("--out", metavar="DIR", type=Path)
        parser.add_argument(
            "--rebuild", action="store_true", help=gettext("compute every month again first")
        )
        base.add_json(parser)

    def handle(self, *args: Any, **options: Any) -> None:
        actor = self.operator(options)
        portfolio = acting.portfolio_named(actor, options["portfolio"])
        if bool(options["loans"]) != bool(options["out"]):
            raise ValidationError(gettext("Give --loans and --out together."))
        if options["rebuild"]:
            clear(portfolio)
        try:
            self._show(actor, View(filled(portfolio), options["month"], options["where"]), options)
        except Lost:
            clear(portfolio)
            self._show(actor, View(filled(portfolio), options["month"], options["where"]), options)

    def _show(self, actor: Actor, view: View, options: dict[str, Any]) -> None:
        if options["loans"]:
            listing = Listing(view, options["loans"])
            name, content = download_loans(actor=actor, listing=listing, file_type="csv", wait=True)
            base.write_files(options["out"], {name: content})
            self.stdout.write(str(options["out"] / name))
        elif options["json"]:
            self.print_json(view.to_json(options["by"], options["order"]))
        else:
            self.stdout.write("\n".join(_lines(view, options["by"], options["order"])))


def _lines(view: View, by: str | None, order: str) -> Iterator[str]:
    month, figures = view.month, [FIGURES[key] for key in MAIN]
    chosen = (f"{title_of(name)}: {label_of(name, value)}" for name, value in view.where.items())
    yield " · ".join(
        [str(view.history.portfolio), formats.date(month.as_of), month.currency, *chosen]
    )
    date = Figure("date", _("Cut-off date"), formats.text)
    months = [each for each in view.series() if each["currency"] == month.currency]
    tables = [_table(gettext("Month by month"), [date, *figures], months)]
    if by:
        column = month.column(by)
        name = Figure("value", title_of(column), Words(partial(label_of, column)))
        columns = [name, *figures[:3], PAR30_CHANGE, *figures[3:]]
        tables.append(_table(gettext("Where the risk is"), columns, view.groups(column, order)))
    yield from terminal.table_lines(tables)
    reasons = (each for key, each in view.unknown.items() if key in MAIN)
    yield from terminal.warning_lines([*distinct(reasons), *view.notes])


def _table(title: str, columns: Sequence[Figure], rows: Sequence[Row]) -> ShownTable:
    return ShownTable(title, columns, [Line([row[each.key] for each in columns]) for row in rows])
