# ALIAS: this folder only keeps an old import working.
