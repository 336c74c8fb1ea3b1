"""Readers for named public data sets."""
