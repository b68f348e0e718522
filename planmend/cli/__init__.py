"""The `planmend` command."""
