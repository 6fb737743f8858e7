"""Reports as self-contained HTML pages, which the browser draws.

Start at `pages.py`. `encode.py` and `scenes/` turn the content into JSON, and the scripts in
`templates/` draw that. Importing this package does not import matplotlib, which is slow to load.
"""
