"""One module for each kind of figure. `figures.catalog` names them."""
