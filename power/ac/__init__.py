"""The AC power flow, in floating point. It is no part of any proof."""
