"""The demo: a simulated market. Each model's adapter adds a scenario, in its demo.py."""
