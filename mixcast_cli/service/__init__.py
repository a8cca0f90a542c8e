"""The HTTP service: `schema` reads a body, `work` hands it to the core, and `app` guards and queues requests."""
