"""From files and services to validated observations in the warehouse."""
