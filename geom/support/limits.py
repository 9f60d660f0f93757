"""Limits on any file. They lie far above real use, and turn a hang into a quick refusal."""

MAX_FILE_BYTES = 512 * 2**20
MAX_NESTING = 64
