"""Rows as a kind of data: `kind.py` joins the sums, the estimators and the figures."""
