"""The paper's instances, its published figures, and their replication."""
