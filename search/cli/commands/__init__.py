"""One module for each command. Each reads its options, calls the library, and prints."""
