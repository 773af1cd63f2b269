"""`analyze` and `law`: the outcomes of one bifurcation, and the laws behind them."""
