from enumeration.power_series import in_delta as in_delta  # ALIAS
