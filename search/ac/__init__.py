"""Check a plan in an AC flow, and repair it. This is a loop outside the proof."""
