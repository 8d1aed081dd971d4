"""An analysis, its frozen inputs and its stored result."""
