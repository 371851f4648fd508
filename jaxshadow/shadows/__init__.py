"""Shots, protocols, quantities and the classical estimators."""
