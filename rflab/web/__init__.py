"""The live page: a small web server, its routes, and the files that it hands out."""
