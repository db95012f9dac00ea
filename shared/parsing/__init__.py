"""Reading what people give: typed values, text in any encoding, and packages' names."""
