"""What all blocks share: guards and endings, messages, antenna ports."""
