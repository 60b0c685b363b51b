from cavity.figures.api import reproduce as reproduce  # ALIAS
