"""Fitting of coefficients, bias corrections and validation statistics."""
