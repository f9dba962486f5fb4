"""From scenarios of P&L to risk figures."""
