_target_: own_models.Faulty
fault: none
rows: 0
