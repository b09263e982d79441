"""What every page runs on: the session, events, frames, the cache and the server."""
