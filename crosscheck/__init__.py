"""Compares dicty_pde with plain finite volumes on small problems that are drawn at random.

Start reading at problems.py. docs/crosscheck.md describes the whole.
"""
