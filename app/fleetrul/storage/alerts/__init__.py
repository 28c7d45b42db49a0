"""Alert rules, alerts, and the outbox from which their events are delivered."""
