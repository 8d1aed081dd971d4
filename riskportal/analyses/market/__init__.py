"""PDs and LGDs from market prices and reference data."""
