"""From payload PDUs to a stream."""
