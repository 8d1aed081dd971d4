"""The layout of a supervisor's return, and how a provision run fills it. docs/returns.md has both.

`kind` reads a layout, `filling` works out its cells, `supplied` adds those of the export file, and
`writers` makes the bytes. Approval, filing and the calendar are in `riskportal.returns`.
"""
