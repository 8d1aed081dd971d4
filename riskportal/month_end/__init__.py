"""The month-end: its plan, its runs, their staleness, approval and the committee report."""
