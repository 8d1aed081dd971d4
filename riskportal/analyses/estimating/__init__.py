"""What monthly snapshots teach: transitions, vintages, PDs, correlation and backtests."""
