"""What a report shows, as plain values that a page and matplotlib can both draw.

Start at `gather.py`.
"""
