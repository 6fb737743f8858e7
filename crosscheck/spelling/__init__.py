"""Writes a problem as model files that all mean the same. Start reading at styles.py."""
