"""Limits on input. They lie far above real use, and turn a hang into a quick refusal."""

MAX_FILE_BYTES = 512 * 2**20
MAX_NESTING = 64
MAX_EXPONENT = 10_000
MAX_NODES = 2_000_000
MAX_COLUMNS = 2_000
MAX_HORIZON = 10_000
