"""H- and V-representations as homogeneous integer rows, and the algorithms on them."""
