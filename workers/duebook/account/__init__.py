"""The rules, with no I/O and no clock: one file per tariff subject, and the fold that runs them."""
