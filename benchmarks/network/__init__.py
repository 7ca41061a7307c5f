"""Real processes on real DDS: how soon they answer, and what they cost."""
