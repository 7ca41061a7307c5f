"""What travels on the fleet's topics: their names, typed messages, and one validator of JSON."""
