import datetime
from itertools import chain
from pathlib import Path
from typing import Any

from django.core.exceptions import ValidationError
from django.core.management.base import CommandParser
from django.utils.translation import gettext, gettext_lazy as _

from riskportal.cli import base
from riskportal.cli.demo.examples import last_month_end
from riskportal.cli.demo.lender.assumptions import Lender, Trouble
from riskportal.cli.demo.lender.files import LOANS_FOLDER, all_files, bond_files
from riskportal.common import formats

LIMITS = {"loans": (100, 2_000_000), "months": (1, 240), "seed": (0, 2**32), "cycle": (0, 1)}


def month(text: str) -> datetime.date:
    return datetime.date.fromisoformat(f"{text}-01")


class Command(base.Command):
    summary = _("Write the monthly files of a synthetic Peruvian lender.")
    requires_migrations_checks = False

    def add_arguments(self, parser: CommandParser) -> None:
        usual = Lender()
        parser.add_argument("folder", metavar="FOLDER", type=Path)
        parser.add_argument(
            "--last", metavar="YYYY-MM", type=month, help=gettext("by default, last month")
        )
        helps = {
            "loans": gettext("about how many are open in a month"),
            "months": gettext("how many files to write"),
            "seed": gettext("another number gives another lender"),
            "cycle": gettext("how much good and bad months differ; 0 for no cycle"),
        }
        for name, text in helps.items():
            default = getattr(usual, name)
            parser.add_argument(
                f"--{name}", type=type(default), default=default, help=f"{text} ({default})"
            )
        parser.add_argument(
            "--trouble",
            action="store_true",
            help=gettext("plant a bad branch, a bad officer, a bad vintage and rising write-offs"),
        )

    def handle(self, *args: Any, **options: Any) -> None:
        folder: Path = options["folder"]
        for name, (least, most) in LIMITS.items():
            if not least <= options[name] <= most:
                text = gettext("%(flag)s goes from %(least)s to %(most)s.")
                raise ValidationError(text % {"flag": f"--{name}", "least": least, "most": most})
        # Files of two different lenders in one folder would read as one history.
        if folder.is_dir() and any(folder.iterdir()):
            text = gettext("%(folder)s is not empty. Give a new folder, or an empty one.")
            raise ValidationError(text % {"folder": folder})
        trouble = Trouble() if options["trouble"] else None
        lender = Lender(trouble=trouble, **{name: options[name] for name in LIMITS})
        last = options["last"] or last_month_end()
        for name, content in chain(all_files(lender, last), bond_files(last)):
            path = folder / name
            base.write_files(path.parent, {path.name: content})
        text = gettext("Monthly files of synthetic loans: %(count)s, in %(folder)s.")
        written = {"count": formats.whole(lender.months), "folder": folder / LOANS_FOLDER}
        self.stdout.write(text % written)
