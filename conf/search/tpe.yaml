# Optuna's tree-structured Parzen estimator, which learns from the trials so far.
sampler: tpe
