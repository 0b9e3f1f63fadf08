_target_: own_forms.remembered
until: "2100-01-01"
noise: 0.5
trained_until: null
