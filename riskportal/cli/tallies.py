"""How backup, restore and verify end."""

import sys

from django.core.management.base import OutputWrapper
from django.utils.translation import gettext as _

DAMAGED = 1


def exit_if_damaged(paths: list[str], stderr: OutputWrapper) -> None:
    if paths:
        stderr.write(_("These stored files are missing, or do not match their hash:"))
        stderr.write("\n".join(paths))
        sys.exit(DAMAGED)
