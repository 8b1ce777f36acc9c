"""Pictures, laboratory units, the build's report, and names in pickles."""
