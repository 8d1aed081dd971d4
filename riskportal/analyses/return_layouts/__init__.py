"""The layout of a return, and how a provision run fills it: docs/integrator/return-layouts.md.

`kind` reads a layout, `filling` works out its cells, `supplied` adds those of the export file, and
`writers` makes the bytes. Approval, filing and the calendar are in `riskportal.returns`.
"""
