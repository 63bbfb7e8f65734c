"""The steps from a recording to its answers, each a function from frozen values to a frozen result."""
