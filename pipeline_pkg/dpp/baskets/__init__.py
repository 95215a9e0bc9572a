"""From baskets of labels to numbered subsets: the rules that files and Python objects share."""
