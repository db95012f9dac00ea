"""What a worker and its cores do: messages and the time in, messages out. No socket or pipe."""
