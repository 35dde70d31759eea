"""One budget among a programme's sites."""
