"""Recovering the law from traces. A forward solver is only law → trace here."""
