"""Takes this robot through the stops of its itinerary."""
