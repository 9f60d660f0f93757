"""Speed targets, each measured beside its peers in one run. Run them with `make bench`."""
