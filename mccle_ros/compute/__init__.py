"""Where work runs: torch's device, the threads, and the ranks of a distributed job."""
