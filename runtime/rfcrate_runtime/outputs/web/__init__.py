"""The live page. page.py fills a feed on the loop's thread, and server.py sends it from its own."""
