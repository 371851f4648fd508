"""Encodings, heads, estimators, fitting, reference posteriors and diagnostics."""
