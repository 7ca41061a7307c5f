"""Who is in the fleet, who leads it, and how its log reaches every robot."""
