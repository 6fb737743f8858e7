"""Reports as self-contained HTML pages, which draw in the browser.

Start at `pages.py`. The scripts are in `templates/`.
"""
