"""Credit risk and regulatory reporting."""

__version__ = "0.1.0"
