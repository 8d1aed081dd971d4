"""Institutions, people, roles, API tokens and the audit log."""
