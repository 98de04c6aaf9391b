"""The size and power of every floor, test and flag, and the coverage of every band."""
