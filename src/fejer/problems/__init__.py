"""Checked problem data, and the residuals of a candidate."""
