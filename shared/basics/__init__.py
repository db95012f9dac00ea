"""What every other room uses: errors, limits, counters, array types and text for people."""
