"""MATPOWER cases: .m files, read without running them, and their tables in memory."""
