"""Epochs: which robots and tasks go into each, and what is done with its result.

epochs.py opens and closes them. queue.py sets each one's problem, with columns.py to choose the
tasks and credits.py to favour some. ageing.py sees that no task starves. links.py and stalls.py
deal with solves that do not end.
"""
