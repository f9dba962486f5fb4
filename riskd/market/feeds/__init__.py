"""Price feeds: what to ask a web server or another database for, and how to read its answer."""
