"""Richert and Cortés's algorithms. docs/paper.md maps the paper to these modules.

Scaling gives each row a length of 1, and in a general program each column too, unless γ is fixed.
Each connected part of the graph finds its own ρ*. When γ is tripled, z moves with it so that the
prices are kept, and every agent broadcasts again.

Robots need not round alike. Each state has one owner, and the others hold what it broadcast. What
they all work out comes afresh from the values of a check, by exactly rounded operations.
"""
