_target_: sklearn.linear_model.Ridge
alpha: 1.0e-9
