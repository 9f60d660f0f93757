"""From an exact plan to short decimals that hold when they are carried out."""
