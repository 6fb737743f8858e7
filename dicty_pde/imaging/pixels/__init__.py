"""Read masks, label images and z-stacks.

Start at `masks.py`. A new image format joins in `images.py`.
"""
