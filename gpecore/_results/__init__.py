"""What a run is asked, where it stands, what it records, and whether its basis holds."""
