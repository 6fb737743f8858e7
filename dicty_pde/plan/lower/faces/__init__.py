"""Take derivatives at walls and at jumps, as differences of fluxes on the faces between nodes.

Start at `discretiser.py`. `conditions.py` decides what holds at each wall. The methods are in
docs/numerics/walls.md and docs/numerics/jumps.md.
"""
