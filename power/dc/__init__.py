"""DC power flow and cascade dynamics."""
