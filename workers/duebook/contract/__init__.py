"""What other programs depend on: events in, events out, the account view and topic names."""
