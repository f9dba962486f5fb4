"""Prices from their arrival to a valuation day: files, feeds, quality, calendars, currencies and holdings."""
