"""What the commands `solve`, `resume` and `sweep` do, from a model to a folder of results.

For one run, start at `solving.py`, then read `driver.py` and `recorder.py`. For a sweep, start at
`sweeping.py`, then read `dispatch.py` and `task.py`.
"""
