"""What a sweep's results say: means, outage, gaps, and tables of them."""
