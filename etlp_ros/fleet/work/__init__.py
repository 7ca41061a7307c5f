"""What this robot does as the ledger says: `bidding/` for tasks, and going through its `stops/`.

Most parts have one shape. `sync` follows the ledger, `reports` returns what the ledger does not yet
show, and `effects` collects what the robot should do. `me` is this robot's record in the ledger.
"""
