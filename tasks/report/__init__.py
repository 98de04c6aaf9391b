"""report.html, and the figures in it. Each model's adapter lists its own, in its figures.py."""
