"""A rolling horizon: a long schedule, made window by window."""
