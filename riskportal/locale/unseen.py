"""Messages for the catalogue that extraction would not find. Nothing imports this file."""

from django.utils.translation import gettext_noop, ngettext_lazy

# Django's. Its Spanish says "fichero", or "fewer than" for "at most".
gettext_noop("No file was submitted. Check the encoding type on the form.")
ngettext_lazy(
    "Ensure this value has at most %(limit_value)d character (it has %(show_value)d).",
    "Ensure this value has at most %(limit_value)d characters (it has %(show_value)d).",
)

# Django REST framework's. Its Spanish is missing, misspelt or hard to follow.
gettext_noop("Authentication credentials were not provided.")
gettext_noop("Surrogate characters are not allowed: U+{code_point:X}.")
gettext_noop("The submitted file is empty.")
gettext_noop("This field is required.")
gettext_noop('"{input}" is not a valid choice.')
gettext_noop('Invalid pk "{pk_value}" - object does not exist.')
