"""Covariance matrices behind one interface, so that no caller needs to know their form."""
