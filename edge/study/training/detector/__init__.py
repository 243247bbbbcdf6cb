"""Fits the weights of the wave score to recordings with an invasive ICP."""
