"""The demo: the files of a simulated market, and the studies in studies/ that fit them."""
