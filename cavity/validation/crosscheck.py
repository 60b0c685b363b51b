from cavity.validation.api import validate as validate  # ALIAS
