"""The ledger of background work. The row is the truth; a message only wakes a worker."""
