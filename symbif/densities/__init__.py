"""An algebra of densities as formulas, whose rules compose: functions, sums, products, maxima."""
