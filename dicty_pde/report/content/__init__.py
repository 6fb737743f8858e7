"""What a report shows, as plain values that the page and matplotlib can both draw.

Start at `gather.py`. A *row* is an index into an array of times.
"""
