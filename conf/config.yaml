# Every setting with its default. A later entry of `defaults` wins over an earlier one, and a
# setting on the command line wins over them all.
defaults:
  - _self_
  - data: nasdaq
  - model: arima
  - target: null
  - features: null
  - tuning: null
  - evaluation: null
  - panel: null
  - search: null
  - runner: local
  - study: null

experiment: outsample  # the MLflow experiment
seed: 0

data:
  source: ???
  path: null
  url: null
  snapshot: null  # read this stored table in place of the source
  symbols: []  # empty: every series of the source
  weights: []  # one per symbol, such as [0.6, 0.4]: they are then one portfolio
  tickers: {}  # Yahoo's symbol for a series that has another name, such as DAX: ^GDAXI
  start: null  # a day, a month or a year; both ends are included
  end: null
  price: auto  # the adjusted close where there is one, else the close
  frequency: null  # weekly or monthly, from daily bars; null: as read
  calendar: null  # XNYS, XLON, 24/5, 24/7 and so on; null: inferred from the dates
  kind: null  # price, return, rate or variance; null: inferred from the values and labels
  returns: null  # how they are written: fraction, percent, log, log_percent or gross; null: inferred
  dated: null  # start or end: the day of its period that a weekly or longer bar carries
  fillers: keep  # or drop: bars that are flat and have no volume
  timeout: 30  # seconds to wait for a server
  retries: 3
  # How to read a file. null: inferred from its content.
  encoding: null
  separator: null  # comma, semicolon, tab, pipe, space, spaces, or any one character
  sheet: null  # a name, or a number from 1
  skip_rows: null  # lines to leave out at the top
  header_rows: null  # lines between those and the data
  layout: null  # long, or wide for a series per column
  columns:  # each a label, or a number from 1
    date: null
    time: null
    series: null  # or a list, where several columns name a series together
    open: null
    high: null
    low: null
    close: null
    adj_close: null
    volume: null
    realized_variance: null  # and the measures that may come with it:
    upside_variance: null
    downside_variance: null
    bipower_variation: null
    quarticity: null
  decimal: null  # point or comma
  date_order: null  # dmy, mdy or ymd
  date_format: null  # as for strptime, such as '%d.%m.%Y'
  first_year: null  # two-digit years fall in the hundred years from this one
  timezone: null  # the exchange's, for times that are given in another zone
  day_ends: null  # the time at which a session of intraday bars ends, such as '17:00'

target:
  transform: log_return  # none, log, diff, simple_return, log_return, deflated_diff; for a rate, diff
  percent: false  # returns times 100
  smooth: null  # span of an EMA applied to the price first
  variance: null  # auto, or a daily measure such as parkinson: a learner then forecasts the variance
  deflator: null  # for deflated_diff: a price index, as in features.exogenous, or a yearly rate

features:
  lags: 5  # a count, or a list such as [1, 2, 5]
  indicators: []  # such as mom, rsi, macd; other periods as rsi_7 or macd_5_35
  indicator_lags: 1
  exogenous: []  # other series: a name, or {series, column, known, delay, transform, lags, ...}
  calendar: []  # of the day that is forecast: day_of_week, turn_of_month, month, holiday, expiry
  events: []  # files of dates that are known ahead, such as fomc.csv
  cross_section: []  # for panel=, such as return_5, return_252_21, volatility_21 or market_1
  difference: false  # the changes of the indicators and other series, in place of their values
  scale: auto  # zscore, rolling_zscore, range, logistic, none; auto: zscore for the learners
  scale_window: 30  # rows of a rolling_zscore
  scale_range: [-1.0, 1.0]
  pca: null  # principal components to keep: a count, or a share of the variance

tuning:
  grid: {}  # a model setting and its candidates, such as C: [0.1, 1, 10]
  folds: 5
  method: cv  # or oob: a random forest's out-of-bag error
  auto: false  # add the model's suggested grid
  suggested: {}  # set by the model's file

evaluation:
  horizon: 1  # steps ahead
  steps: []  # only these, such as [21, 252], each with its own leaderboard and test
  origins: 250  # test origins, counted from the end
  start: null  # in place of that count, the first origin: a day, a month or a year
  end: null  # the last origin; null: as late as the data allows
  every: 1  # an origin every so many rows, or at the end of each week, month or quarter
  reserve: null  # rows from this date are hidden from all but outsample confirm
  window: null  # training rows; null: expanding
  refit: 21  # refit every k origins; 0: once
  rank_by: skill  # any score; sharpe_gain with a rule or a portfolio, qlike_gain with a variance
  proxy: auto  # that variances are scored against: realized if the data has it, else squared_return
  short_series: refuse  # or skip: leave out a series that is too short for some trial, and say so

intervals:
  method: auto  # from past errors; conformal: those by the EWMA for all; model: the textbook ones
  levels: [80, 95]  # in percent; these two are always given
  window: 1000  # the latest errors that conformal intervals go by
  risk_level: 97.5  # of the value at risk and the expected shortfall
  risk_levels: []  # further ones, such as [95, 99]

trading:
  cost: 5  # basis points of each amount traded
  delay: 1  # rows from a forecast to its trade
  cash: 0  # what cash earns: a yearly rate such as 0.03, or a series such as RF or fred:DTB3
  borrow_fee: 0  # a year, on borrowed money, above what cash earns
  short_fee: 0  # a year, on what is sold short
  sizing: null  # from a forecast to a position: sign or mean_variance; for a panel also top
  long_only: true  # of such positions
  top: null  # how many series of a ranking are held; null: a fifth
  leverage: null  # the most that positions' sizes add up to; null: no cap, but 2 for mean_variance

panel:
  mode: null  # set by panel=pooled or panel=separate, which make all series one trial
  name: universe  # of its leaderboard and its champion
  members: null  # a file of who belonged when
  inputs: rank  # how an input is compared within each date: rank, zscore or none
  target: rank  # the same for the returns that a pooled learner is fitted to
  within: []  # rank within these groups: a column such as sector, or a file of them by ticker
  neutral: []  # take these out of the inputs and the scores: such groups, beta, size, or a column

search:
  sampler: null  # set by search=tpe or search=random
  trials: 32
  origins: 250  # that it scores on, just before the test period

runner:
  kind: ???
  workers: null  # null: one per core
  address: null  # of a Dask scheduler; null: a cluster on this machine
  timeout: 86400  # seconds that a trial may take
  reuse: true  # take results that are stored already

parts: []  # set by a model's file: its settings that name other models
sweep: []  # set by a study: lists of overrides, each expanded by itself
