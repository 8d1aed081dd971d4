"""Where the headers and the data are in a sheet, and which column holds which field."""
