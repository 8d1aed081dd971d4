"""Issuers, market data and their loads."""
