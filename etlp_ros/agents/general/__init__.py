"""`fast` for general linear programs.

1. Standard form. A slack, or a row that only caps a column, rides with the agent that it serves:
   it has no node and never broadcasts.
2. Scaling. In ten rounds of Ruiz equilibration and one of Pock and Chambolle's, neighbours exchange
   their factors. The matrix then has a norm of at most 1, so a fixed step is safe.
3. Rounds, as in `flow`. The share of a step by which a held value may be off starts at 0.1 and
   falls quickly, since the iteration does not damp errors.
4. A check, every 40 to 400 rounds, or less often on a deep tree. Every agent broadcasts, sums climb
   a spanning tree, and the root sends down its verdict. Each hop counts as a round.

Hosts need not round alike: every value has one owner, and the root alone decides. Checks are exact,
so noise cannot cause a wrong status. docs/linear-programs.md says what each status means.
"""
