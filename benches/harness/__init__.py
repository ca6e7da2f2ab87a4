"""Runs gwp beside its peers. The entry point is `benches/run`."""
