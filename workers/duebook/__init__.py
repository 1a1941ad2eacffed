"""Receivables kept as the filed tariff says. Nothing in this package is a public Python interface."""
