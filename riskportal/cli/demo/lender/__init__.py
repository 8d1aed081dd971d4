"""A synthetic Peruvian lender, month by month, whose PDs, recoveries and cycle are known."""
