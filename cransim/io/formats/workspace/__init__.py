"""MATLAB's and Octave's structs and cell arrays, whichever format holds them."""
