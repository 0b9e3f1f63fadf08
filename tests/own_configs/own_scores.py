def worst_error(forecasts):
    return -(forecasts["actual"] - forecasts["point"]).abs().max()


def broken(forecasts):
    return forecasts["absent"]
