"""Basel, the one-factor model and every actuarial model on one book."""
