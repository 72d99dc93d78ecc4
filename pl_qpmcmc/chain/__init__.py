"""The orchestrator: chains, their records, and the result."""
