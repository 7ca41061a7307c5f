"""A site that changes while robots work: closures, faulty devices, the alarm and a new site."""
