"""Credit risk and regulatory reporting."""

__version__ = "0.2.0"
