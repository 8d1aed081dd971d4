"""Market-implied risk of issuers: `issuer-risk`, `market-pd` and `merton`."""
