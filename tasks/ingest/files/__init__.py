"""Reads the files that analysts have. Where two readings are possible it stops and names the option."""
