"""The live page: a process of its own that reads run folders, and can only pause, continue and stop."""
