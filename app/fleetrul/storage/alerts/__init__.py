"""Alert rules, alerts, and the outbox from which their news is delivered."""
