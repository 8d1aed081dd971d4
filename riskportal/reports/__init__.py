"""Results as people read them: pages, PDF reports and workbooks."""
