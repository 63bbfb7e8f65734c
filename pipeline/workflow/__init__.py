"""The steps that lead from a recording to its results. They connect the algorithms of `stages` to files and threads."""
