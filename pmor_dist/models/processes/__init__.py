"""Solves in a worker's child processes, which can be killed when they hang and may be MPI ranks.

worker (group.py) ── starts ──▶ guard.py ──▶ launcher, if any ──▶ ranks (rank.py)
       └────────────── a private Unix socket to rank 0 ──────────────┘

A solver that is a program of its own starts anew for each solve, under supervisor.py.
"""
