"""The solver's Numba kernels, which take and return arrays.

`engine.py` runs the method: `dual` searches for prices over a `pool` of options, and `recovery`
turns the prices into an allocation. What an option is, is up to one of the `families`, through the
steps of `family.py`. `problem.py` defines the data and its units. Numbers such as Eq. (15) refer to
Lin and Liu, "Joint Uplink and Downlink Transmissions in User-Centric OFDMA Cloud-RAN".
"""
