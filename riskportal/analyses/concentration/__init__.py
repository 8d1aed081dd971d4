"""`concentration`: the largest clients, economic groups, sectors, currencies and issuers."""
