"""The embedded solver, which runs any valid `Design`."""
