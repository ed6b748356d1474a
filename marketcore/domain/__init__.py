"""The market's own words: settings, time, tables and curves."""
