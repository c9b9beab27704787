"""Single users: an option is one link and an RRH set, as in the paper."""
