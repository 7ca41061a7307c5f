"""How one robot moves where there is traffic. Start at navigator.py."""
