"""Reports drawn by matplotlib: figure files, movies and the live window.

Start at `files.py`. `draw.py` draws charts, and `scenes/` draws each kind of scene.
"""
