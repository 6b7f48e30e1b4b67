"""The `tnda` command."""
