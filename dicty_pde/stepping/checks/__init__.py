"""What a simulation checks before and while it steps: soundness, memory and rounding.

Start at `soundness.py`.
"""
