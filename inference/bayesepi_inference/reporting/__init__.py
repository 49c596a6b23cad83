"""How reports arrive: totals of several days, weekdays, dumps, lapses and delays."""
