# A five-day EMA of the price. The baseline goes through the same smoother.
smooth: 5
