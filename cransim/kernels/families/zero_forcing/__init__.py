"""Several users on a subcarrier: an option is a direction, an RRH set and a group of users."""
