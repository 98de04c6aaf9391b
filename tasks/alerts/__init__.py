"""Alerts: one for each time that a rule's condition becomes true, open until it is false again."""
