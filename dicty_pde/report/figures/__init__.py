"""Reports drawn by matplotlib: figure files, movies and the live window.

Start at `files.py`.
"""
