"""Small judgements on values: whether two agree, which are penalties, and which are preferred."""
