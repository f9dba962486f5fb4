"""Reading prices, positions and actual P&L from the files that users bring."""
