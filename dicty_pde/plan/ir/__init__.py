"""The intermediate representation: the buffers and instructions that a plan is written in.

Start at `buffers.py`, then read `instructions.py`.
"""
