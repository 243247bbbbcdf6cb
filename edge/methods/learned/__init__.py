"""Runs trained models: numpy alone, in fixed memory. edge.study.training makes them."""
