"""Priors, states, tasks and their simulation."""
