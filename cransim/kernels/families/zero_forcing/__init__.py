"""Zero-forcing groups: an option is a direction, up to U users and an RRH set."""
