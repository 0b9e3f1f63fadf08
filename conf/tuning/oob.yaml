# As auto, but a random forest is tuned by its out-of-bag error.
auto: true
method: oob
