"""One network: run an algorithm, judge its candidates, and build the result."""
