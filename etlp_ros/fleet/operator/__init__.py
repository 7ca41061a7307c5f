"""What people and their programs see of a fleet.

`requests.py` makes and reads requests, and `request_handler.py` sees that they are answered.
`status.py` describes the ledger, and `notices.py` reports what the ledger does not record.
"""
