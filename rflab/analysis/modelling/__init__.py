"""What a model is: its parameters, expressions, and searches over them."""
