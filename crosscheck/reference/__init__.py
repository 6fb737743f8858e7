"""Solves a problem by cell-centred finite volumes. Start reading at extrapolation.py."""
