"""Database back ends: connections, bulk loading, streaming and cancellation."""
