"""Takes this robot through the stops of its itinerary.

worker.py keeps one *visit* going: a step_visit.py or a bay_visit.py. Both build on visit.py, and
states.py names their states.
"""
