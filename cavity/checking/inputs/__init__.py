"""Reading what the user hands to `check`: files, arrays and functions become tables with named columns."""
