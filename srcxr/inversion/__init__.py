"""One package for each inverse problem: its prior, likelihood and parameter layout."""
