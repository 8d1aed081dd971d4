"""Provisions under a national rule, held as a pack for `engines.provisioning`."""
