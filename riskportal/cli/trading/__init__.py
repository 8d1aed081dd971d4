"""The command that tries trades before they are made."""
