"""The live page: a small web server, and the files that it hands out."""
