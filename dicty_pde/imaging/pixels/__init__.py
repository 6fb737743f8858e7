"""Read the shapes of cells from masks, label images and z-stacks.

Start at `masks.py`, which reads one cell; `every_label.py` reads all cells of an image. The steps
are to decode the file (`images.py`, where a new format is added), take a frame (`pictures.py`),
sort its pixels into labels (`labels.py`), find the background (`background.py`), and draw a smooth
edge around the cell (`tracing.py`).
"""
