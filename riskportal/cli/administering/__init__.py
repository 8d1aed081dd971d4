"""The commands that administer an installation and its institutions."""
