"""Decoding what may not be there: the evidence for a codeword, and the search for a DCI."""
