"""The cumulative exposure index: its form, its fit, its penalties and its forecast."""
