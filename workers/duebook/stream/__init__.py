"""Kafka: the Faust app and its driver, the outbox relay and the day clock."""
