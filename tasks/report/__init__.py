"""report.html. Its figures come from models/plotting."""
