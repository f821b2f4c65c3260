"""Saying why nothing decodes. docs/troubleshooting.md lists the causes."""
