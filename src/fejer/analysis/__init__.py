"""Studying methods: a proof of convergence on one problem, and a race."""
