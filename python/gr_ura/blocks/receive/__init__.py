"""From a stream to payload PDUs."""
