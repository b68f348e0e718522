"""Everything that is written down or sent: scenarios, traces, summaries and messages."""
