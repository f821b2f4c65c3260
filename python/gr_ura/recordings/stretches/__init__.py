"""A recording decoded on several cores, a stretch of the stream on each."""
