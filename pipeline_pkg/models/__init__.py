"""The families of models, and the distributions and starts that draw them."""
