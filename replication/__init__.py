"""The papers' experiments on riskd's engine. Run one with `python -m replication.NAME DATA_FOLDER`."""
