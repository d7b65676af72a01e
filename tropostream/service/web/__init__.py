"""The HTTP server: the page, the API and who may read them."""
