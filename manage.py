#!/usr/bin/env python
"""The same as the `riskportal` command."""

from riskportal.cli.main import main

if __name__ == "__main__":
    main()
