"""The names of the files in a folder, and ways to write them that survive a kill.

Start at `layout.py`, then read `files.py`.
"""
